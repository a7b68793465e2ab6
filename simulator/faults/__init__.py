"""What can go wrong on a simulated day: in the meters, the plants, the desk's messages and the books."""
