"""QGIS Processing scripts, as package data. `truesurv qgis-install` copies them."""
