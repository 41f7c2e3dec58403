#!/bin/sh
# Remakes the meshes in this folder. They were made with Gmsh 4.8.
set -e
cd "$(dirname "$0")"
mesh() { output=$1; shift; gmsh -v 1 -3 -o "$output" "$@"; }
serendipity='Mesh.SecondOrderIncomplete=1;'
mesh ring-41.msh ring.geo -order 2
mesh ring-41-binary.msh ring.geo -order 2 -bin -save_parametric
mesh ring-22.msh ring.geo -order 2 -format msh22 -save_parametric
mesh ring-22-binary.msh ring.geo -order 2 -format msh22 -bin
mesh ring-serendipity.msh ring.geo -order 2 -string "$serendipity"
mesh ring-order7.msh ring.geo -order 7 -bin
mesh ring-triangles.msh ring.geo -setnumber recombine 0
mesh ring-no-cells.msh ring.geo -setnumber cells 0
mesh block-serendipity.msh ring.geo -setnumber solid 1 -order 2 -string "$serendipity"
mesh block-order5.msh ring.geo -setnumber solid 1 -order 5 -bin
mesh block-prisms.msh ring.geo -setnumber solid 1 -setnumber recombine 0
mesh block-no-cells.msh ring.geo -setnumber solid 1 -setnumber cells 0
mesh periodic-41.msh periodic.geo
mesh periodic-41-binary.msh periodic.geo -bin
mesh periodic-22-binary.msh periodic.geo -format msh22 -bin -save_all
mesh periodic-22.msh periodic.geo -format msh22
