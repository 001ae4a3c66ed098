caputo_add_test(report USES report)
find_package(Threads REQUIRED)
caputo_add_test(commands LIBRARIES caputo Threads::Threads)
