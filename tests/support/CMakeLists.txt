caputo_add_module(support USES core LIBRARIES PkgConfig::Check)
target_compile_definitions(caputo_support PRIVATE TEST_SKIPPED=${skipped})
# Check's assertion macros use a GNU extension.
target_compile_options(caputo_support PUBLIC
  $<$<COMPILE_LANG_AND_ID:C,Clang>:-Wno-gnu-zero-variadic-macro-arguments>)
