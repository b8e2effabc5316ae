#!/bin/sh
# The image's entry point. Numba reads compiled kernels only from a folder that it can write to, so they are copied
# to one. Without NUMBA_CACHE_DIR, Numba chooses its own.

if [ -n "$NUMBA_CACHE_DIR" ] && ! cp -R "$(dirname "$0")/kernels/." "$NUMBA_CACHE_DIR"; then
    echo "intrawave: cannot write to $NUMBA_CACHE_DIR, so every start will compile: mount a tmpfs on /tmp" >&2
fi
exec intrawave "$@"
