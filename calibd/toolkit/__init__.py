"""All that the simulator's commands use of the upper layers. It is not promised to other programs."""
