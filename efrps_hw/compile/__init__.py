"""From IR to placed native circuits, and from those to Cirq or OpenQASM."""
