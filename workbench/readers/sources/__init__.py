"""From a file, pasted text or a Python object to cells."""
