add_executable(bench_kernels kernels.c peak.c stopwatch.c)
target_link_libraries(bench_kernels PRIVATE caputo_run OpenMP::OpenMP_C)
set_source_files_properties(peak.c PROPERTIES COMPILE_OPTIONS -ffp-contract=fast)
