<?xml version='1.0' encoding='utf-8'?>
<testsuites name="droopcheck run" tests="1" failures="0" errors="0" skipped="0">
  <testsuite name="my_solver.py:solve" tests="1" failures="0" errors="0" skipped="0">
    <testcase classname="my_solver.py:solve" name="six-bus" time="0.0109" />
  </testsuite>
</testsuites>