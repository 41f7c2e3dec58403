// A plate with a hole: gmsh -2 plate.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2, 1};
Disk(2) = {0.7, 0.5, 0, 0.25};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };

// Name the boundaries, and the domain too: Gmsh saves only what is in a physical group.
Physical Curve("hole") = Curve In BoundingBox{0.4, 0.2, -1, 1, 0.8, 1};
Physical Curve("right") = Curve In BoundingBox{1.9, -1, -1, 2.1, 2, 1};
Physical Surface("plate") = {3};

// Quadrilaterals only, with curved sides.
Mesh.MeshSizeMin = 0.3;
Mesh.MeshSizeMax = 0.5;
Mesh.RecombineAll = 1;
Mesh.SubdivisionAlgorithm = 1;
Mesh.ElementOrder = 3;
