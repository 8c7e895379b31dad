"""The way to an instrument: PyVISA or pyserial underneath, lines and deadlines on top."""
