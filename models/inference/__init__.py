"""What every model is fitted with: Stan's engines, optimisers and importance sampling."""
