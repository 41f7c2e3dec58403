// A unit cube of 2 x 2 x 2 hexahedra, periodic in x and y.
Point(1) = {0, 0, 0};
line[] = Extrude {1, 0, 0} { Point{1}; };
square[] = Extrude {0, 1, 0} { Curve{line[1]}; };
cube[] = Extrude {0, 0, 1} { Surface{square[1]}; };
Transfinite Curve{:} = 3; Transfinite Surface{:}; Recombine Surface{:}; Transfinite Volume{:};
Periodic Surface{cube[3]} = {cube[5]} Translate{1, 0, 0};
Periodic Surface{cube[4]} = {cube[2]} Translate{0, 1, 0};
Physical Surface("left") = {cube[5]};
Physical Surface("right") = {cube[3]};
Physical Surface("sides") = {cube[2], cube[4]};
Physical Volume("cube") = {cube[1]};
