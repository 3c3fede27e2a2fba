"""Today's market, fitted to the sessions that were observed at its stations, and tested on them."""
