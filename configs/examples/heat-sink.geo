// The cross-section of a heat sink with four fins, on a copper spreader. Lengths are in millimetres.
// Make the mesh with: gmsh -2 heat-sink.geo
SetFactory("OpenCASCADE");

Rectangle(1) = {-8, 0, 0, 16, 2};   // the spreader
Rectangle(2) = {-20, 2, 0, 40, 4};  // the base
For fin In {0:3}
  Rectangle(3 + fin) = {-20 + 12.5 * fin, 6, 0, 2.5, 24};
EndFor
BooleanUnion(7) = {Surface{2}; Delete;}{Surface{3:6}; Delete;};
Point(100) = {-4, 0, 0};            // the edges of the chip
Point(101) = {4, 0, 0};
BooleanFragments{Surface{1, 7}; Point{100, 101}; Delete;}{}

e = 0.01;
rim() = Abs(CombinedBoundary{Surface{:};});
underside() = Curve In BoundingBox{-20 - e, -e, -e, 20 + e, 2 + e, e};
rim() -= underside();
Physical Surface("spreader", 1) = Surface In BoundingBox{-8 - e, -e, -e, 8 + e, 2 + e, e};
Physical Surface("fins", 2) = Surface In BoundingBox{-20 - e, 2 - e, -e, 20 + e, 30 + e, e};
Physical Curve("chip", 11) = Curve In BoundingBox{-4 - e, -e, -e, 4 + e, e, e};
Physical Curve("cooled surface", 12) = rim();

Mesh.MeshSizeMax = 2;
