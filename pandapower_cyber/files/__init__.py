"""Reading and writing files: size limit, encodings, pandapower's JSON and Excel formats."""
