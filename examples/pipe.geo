// A quarter-turn pipe bend of hexahedra: gmsh -3 pipe.geo
radius = 0.5;
bend = 2;
core = 0.2;

// The inlet is a square with four blocks round it, so that no element has a flat corner.
Point(1) = {bend, 0, 0};
For k In {0:3}
  angle = Pi/4 + k*Pi/2;
  Point(10 + k) = {bend + core*Sqrt(2)*Cos(angle), core*Sqrt(2)*Sin(angle), 0};
  Point(20 + k) = {bend + radius*Cos(angle), radius*Sin(angle), 0};
EndFor
For k In {0:3}
  Line(10 + k) = {10 + k, 10 + (k + 1) % 4};
  Circle(20 + k) = {20 + k, 1, 20 + (k + 1) % 4};
  Line(30 + k) = {10 + k, 20 + k};
EndFor
For k In {0:3}
  Curve Loop(k + 1) = {30 + k, 20 + k, -(30 + (k + 1) % 4), -(10 + k)};
  Plane Surface(k + 1) = {k + 1};
EndFor
Curve Loop(5) = {10:13};
Plane Surface(5) = {5};
Transfinite Curve{10:13, 20:23, 30:33} = 2;
Transfinite Surface{1:5};
Recombine Surface{1:5};

// For each surface, Extrude returns its image, its volume and its four sides.
swept[] = Extrude {{0, 1, 0}, {0, 0, 0}, -Pi/2} { Surface{1:5}; Layers{4}; Recombine; };
Physical Surface("inlet") = {1:5};
Physical Surface("outlet") = {swept[{0:24:6}]};
Physical Surface("wall") = {swept[{3:21:6}]};
Physical Volume("pipe") = {swept[{1:25:6}]};
Mesh.ElementOrder = 3;
