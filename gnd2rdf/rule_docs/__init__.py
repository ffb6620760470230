"""The rules for people to read: their list, their explanations and the reference page."""
