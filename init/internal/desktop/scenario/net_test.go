package scenario_test

import "testing"

func TestTheModuleNet(t *testing.T) { mustPass(t, "testdata/net_test.lua") }
