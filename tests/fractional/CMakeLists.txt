caputo_add_test(rules USES fractional)
