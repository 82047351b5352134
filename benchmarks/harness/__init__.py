"""What the benchmark and its search for QuantLib's grid shapes share."""
