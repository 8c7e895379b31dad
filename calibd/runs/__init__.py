"""The runner, and the record that it keeps."""
