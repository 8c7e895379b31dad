"""From a learned array to the codes of a beam, and their error."""
