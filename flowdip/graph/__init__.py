"""What a graph is: port types, nodes and their kinds, the DAG, and its file."""
