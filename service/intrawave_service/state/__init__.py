"""One stream as a state machine, and the forms in which it is stored. No sockets, threads or waiting."""
