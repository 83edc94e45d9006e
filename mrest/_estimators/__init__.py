"""The scikit-learn classes. They check their input, call `mrest._stats`, and store the result."""
