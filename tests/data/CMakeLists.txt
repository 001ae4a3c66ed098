add_subdirectory(files)

foreach(suite archives arrays cifar csv fetch limits named numbers pictures scanner schema tables)
  caputo_add_test(${suite} USES files)
endforeach()
