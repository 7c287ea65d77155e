"""One file for each format of Hamiltonian, and the parts that they share."""
