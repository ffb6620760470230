"""The GND's format in Aleph."""
