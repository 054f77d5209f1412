"""What the other layers pass around: options, results, progress and errors."""
