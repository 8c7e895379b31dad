"""The live page: a web server in a process of its own, which watches the daemon as any client may."""
