"""The search for designs and for proof, and the record of the best of each."""
