"""An endless drive, on which conditions come and go. A value is a weighted sum of features."""
