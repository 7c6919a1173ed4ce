"""The m-array and the tests of fit."""
