"""Prints [x, y, z, value] where VTK itself interpolates a field inside each cell of a .vtu or .pvtu file."""
import json
import sys

import vtk

reader = vtk.vtkXMLPUnstructuredGridReader() if sys.argv[1].endswith(".pvtu") else vtk.vtkXMLUnstructuredGridReader()
reader.SetFileName(sys.argv[1])
reader.Update()
grid = reader.GetOutput()
field = grid.GetPointData().GetArray(sys.argv[2])
samples = []
for index in range(grid.GetNumberOfCells()):
    cell = grid.GetCell(index)
    for position in [(0.13, 0.41, 0.77), (0.93, 0.96, 0.3), (0.04, 0.9, 0.6)]:
        point, weights = [0, 0, 0], [0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(vtk.reference(0), position, point, weights)
        samples.append(point + [sum(weight * field.GetValue(cell.GetPointId(k)) for k, weight in enumerate(weights))])
print(json.dumps(samples))
