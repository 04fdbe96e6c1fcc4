#!/bin/sh
# Prints a new random password for each one that nats/*.conf asks for, in lines that NATS, a shell and Compose all read.
set -eu
for name in $(grep -ho '[A-Z_]*_PASSWORD' "$(dirname "$0")"/nats/*.conf | sort -u); do
	# NATS would take a leading digit for the start of a number.
	echo "$name=p$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
done
