"""The numerical studies of Bai 2014, chapter 5."""
