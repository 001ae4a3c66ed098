add_subdirectory(files)

foreach(suite archives arrays cifar csv fetch limits named tables)
  caputo_add_test(${suite} USES files)
endforeach()
