"""Speed and memory, on seeded inputs. `make bench` runs them all."""
