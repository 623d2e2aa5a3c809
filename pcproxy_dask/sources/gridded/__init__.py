"""Any gridded file, as one decoded and checked Dataset."""
