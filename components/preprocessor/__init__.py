"""The preprocessor turns each program into its offer: the shapes that the scheduler may give it.

docs/topics/programs.md describes the model. Read the modules in this order:

- `core`: the component, which receives jobs and passes them on to the QPU.
- `prepare`: the entry point, from any kind of program to an offer or a rejection.
- `offers`: which shapes a circuit or an area offers.
- `operations`, `floorplans`: a circuit's checked gates, and where its qubits lie.
- `loops`: what one more pass of a `while` loop costs.
- `seams`, `interactions`, `arrangement`, `qubit_order`: on a chip of several modules, which
  proportions need the fewest seams, and where the qubits lie so that few gates cross one.
- `compiler`, `routing`: when each gate runs, and which patches its path holds.
- `voxels`: conversions between single voxels and boxes.
- `cuboids`: the approximation of a shape by k boxes.
"""
