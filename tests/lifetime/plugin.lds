/* Hides C++ names: glibc never unloads a library that exports one of g++'s
   "unique" symbols. */
{
  local: _Z*;
};
