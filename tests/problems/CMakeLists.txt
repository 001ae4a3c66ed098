find_package(Threads REQUIRED)

foreach(suite formula gradients runs front rules scales ends)
  caputo_add_test(${suite} SOURCES ${suite}.c fixture.c USES problems)
endforeach()
caputo_add_test(solver USES problems LIBRARIES Threads::Threads)
caputo_add_test(callbacks USES problems)
