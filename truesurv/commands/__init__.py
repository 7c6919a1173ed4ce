"""One module for each public function. Import the functions from `truesurv`."""
