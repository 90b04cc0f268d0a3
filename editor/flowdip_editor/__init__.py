"""flowdip's visual editor: a local server, and the page that it serves."""
