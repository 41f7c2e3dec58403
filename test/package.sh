#!/bin/sh
# Installs the package outside the checkout, from a tarball and from the committed git tree, and uses it.
set -eu
checkout=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
tarball="$scratch/$(npm pack --silent --pack-destination "$scratch" | tail -n 1)"

npx --no publint run --strict "$tarball"
# The package is ESM only.
npx --no attw "$tarball" --profile esm-only --no-emoji --format ascii

for source in "$tarball" "git+file://$checkout"; do
  cd "$(mktemp -d "$scratch/user-XXXX")"
  npm init --yes >/dev/null
  npm install --silent --no-audit --no-fund "$source"
  npx --no lobatto run node_modules/lobatto/examples/pipe.yaml | grep ' converged'
  node node_modules/lobatto/examples/embedding/script.mjs | grep 19.7392
  node --input-type=module -e "
    import { solve } from 'lobatto';
    import { quadratureRule } from 'lobatto/basis';
    if (quadratureRule('gauss', 1).weights[0] !== 2) process.exit(1);
    const mesh = { box: { from: [0, 0], to: [1, 1], elements: [2, 2] } };
    const { report } = await solve({ equation: 'helmholtz', order: 4, mesh, boundaries: { default: { dirichlet: 'x' } }, exact: 'x' });
    if (!(report.errors.u.max < 1e-6)) process.exit(1);"
done
