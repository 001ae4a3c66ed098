foreach(suite arena error file random text update)
  caputo_add_test(${suite})
endforeach()
