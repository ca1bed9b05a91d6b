"""The whole chain, run offline on a simulated market."""
