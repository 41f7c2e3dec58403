// A quarter ring between radii 1 and 2, or with -setnumber solid 1 a unit-high block on it.
DefineConstant[ solid = 0, cells = 1, recombine = 1 ];
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0}; Point(4) = {0, 2, 0}; Point(5) = {0, 1, 0};
Point(6) = {Sqrt(0.5), Sqrt(0.5), 0}; Point(7) = {Sqrt(2), Sqrt(2), 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 7}; Circle(3) = {7, 1, 4}; Line(4) = {4, 5};
Circle(5) = {5, 1, 6}; Circle(6) = {6, 1, 2}; Line(7) = {6, 7};
// The second half runs clockwise.
Curve Loop(1) = {1, 2, -7, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {-7, -5, -4, -3}; Plane Surface(2) = {2};
Transfinite Curve{1:7} = 2;
Transfinite Surface{1, 2};
If (recombine) Recombine Surface{1, 2}; EndIf
If (solid)
  swept[] = Extrude {0, 0, 1} { Surface{1, 2}; Layers{1}; Recombine; };
  Physical Surface("base") = {1, 2};
  If (cells) Physical Volume("block") = {swept[1], swept[7]}; EndIf
Else
  Physical Curve("côté intérieur", 200) = {5, 6};
  Physical Curve("outer", 300) = {2, 3};
  Physical Curve("arcs", 7) = {2, 3, 5, 6};
  Physical Curve(400) = {1};
  Physical Curve("seam", 9) = {7};
  If (cells) Physical Surface("all") = {1, 2}; Physical Surface("half") = {1}; EndIf
EndIf
