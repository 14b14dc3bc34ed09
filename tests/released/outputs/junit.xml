<?xml version='1.0' encoding='utf-8'?>
<testsuites tests="1" failures="0" errors="0" name="symepi check">
  <testsuite tests="1" failures="0" errors="0" name="inputs/lattice-claims.toml">
    <testcase name="1" classname="inputs/lattice-claims.toml" file="inputs/lattice-claims.toml" line="5">
      <system-out>1: proved
why: Exact algebra shows it.</system-out>
    </testcase>
  </testsuite>
</testsuites>
