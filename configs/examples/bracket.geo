// An angle bracket with a fillet, loaded through the hole in a welded-on lug. Lengths are in millimetres.
// Make the mesh with: gmsh -2 bracket.geo
coarse = 9;
fine = 3.5;

Point(1) = {0, 0, 0, coarse};
Point(2) = {20, 0, 0, coarse};
Point(3) = {20, 38, 0, fine};
Point(4) = {32, 38, 0, fine};   // the centre of the fillet
Point(5) = {32, 50, 0, fine};
Point(6) = {70, 50, 0, coarse};
Point(7) = {90, 50, 0, 5};
Point(8) = {90, 65, 0, fine};   // the centre of the hole
Point(9) = {105, 65, 0, 5};
Point(10) = {90, 80, 0, 5};
Point(11) = {70, 80, 0, coarse};
Point(12) = {0, 80, 0, coarse};
For k In {0:3}
  Point(20 + k) = {90 + 6 * Cos(k * Pi / 2), 65 + 6 * Sin(k * Pi / 2), 0, fine};
EndFor

Line(1) = {1, 2};
Line(2) = {2, 3};
Circle(3) = {3, 4, 5};
Line(4) = {5, 6};
Line(5) = {6, 11};
Line(6) = {11, 12};
Line(7) = {12, 1};
Line(8) = {6, 7};
Circle(9) = {7, 8, 9};
Circle(10) = {9, 8, 10};
Line(11) = {10, 11};
For k In {0:3}
  Circle(20 + k) = {20 + k, 8, 20 + (k + 1) % 4};
EndFor

Curve Loop(1) = {1:7};
Curve Loop(2) = {8:11, -5};
Curve Loop(3) = {20:23};
Plane Surface(1) = {1};
Plane Surface(2) = {2, 3};

Physical Surface("body", 1) = {1};
Physical Surface("lug", 2) = {2};
Physical Curve("foot", 11) = {1};
Physical Curve("hole", 12) = {20:23};

Mesh.ElementOrder = 2;  // curved cells
