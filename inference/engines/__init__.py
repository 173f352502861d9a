"""The methods of estimation, one to a file or folder. `registry` lists them."""
