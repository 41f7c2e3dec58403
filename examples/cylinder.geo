// A cylinder of diameter 1 in a wide stream, as blocks of quadrilaterals:  gmsh -2 cylinder.geo
// The blocks form a 3 by 3 grid, whose middle one is a ring around the cylinder.
xs[] = {-20, -1.5, 1.5, 30};
ys[] = {-25, -1.5, 1.5, 25};
For j In {0:3}
  For i In {0:3}
    Point(1 + i + 4*j) = {xs[i], ys[j], 0};
  EndFor
EndFor

// Elements along each column and row, and how fast they grow.
countX[] = {4, 4, 14};  growX[] = {1/2.15, 1, 1.14};
countY[] = {4, 4, 4};   growY[] = {1/2.4, 1, 2.4};
For j In {0:3}
  For i In {0:2}
    Line(100 + i + 3*j) = {1 + i + 4*j, 2 + i + 4*j};
    Transfinite Curve{100 + i + 3*j} = countX[i] + 1 Using Progression growX[i];
    Line(200 + i + 3*j) = {1 + j + 4*i, 5 + j + 4*i};
    Transfinite Curve{200 + i + 3*j} = countY[i] + 1 Using Progression growY[i];
  EndFor
EndFor
For j In {0:2}
  For i In {0:2}
    If (i != 1 || j != 1)
      Curve Loop(1 + i + 3*j) = {100 + i + 3*j, 203 + j + 3*i, -(103 + i + 3*j), -(200 + j + 3*i)};
      Plane Surface(1 + i + 3*j) = {1 + i + 3*j};
    EndIf
  EndFor
EndFor

Point(20) = {0, 0, 0};
corners[] = {6, 7, 11, 10};
sides[] = {104, 207, -107, -204};
For k In {0:3}
  Point(21 + k) = {0.5*Cos((2*k - 3)*Pi/4), 0.5*Sin((2*k - 3)*Pi/4), 0};
  Line(310 + k) = {21 + k, corners[k]};
EndFor
For k In {0:3}
  Circle(300 + k) = {21 + k, 20, 21 + (k + 1) % 4};
  Curve Loop(20 + k) = {310 + k, sides[k], -(310 + (k + 1) % 4), -(300 + k)};
  Plane Surface(20 + k) = {20 + k};
EndFor
Transfinite Curve{300:303} = 5;
Transfinite Curve{310:313} = 4 Using Progression 1.6;

Transfinite Surface{:};
Recombine Surface{:};
Physical Curve("inlet") = {200:202};
Physical Curve("outlet") = {209:211};
Physical Curve("sides") = {100:102, 109:111};
Physical Curve("cylinder") = {300:303};
Physical Surface("fluid") = {Surface{:}};
Mesh.ElementOrder = 2;
