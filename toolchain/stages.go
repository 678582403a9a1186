package toolchain

import "errors"

var errNoStages = errors.New("this build has no translation stages, so it cannot protect a file")

func frontFlags() []string { return nil }

func backFlags(level string) []string { return []string{level, "-w"} }

func translateIR([]byte, Unit) ([]byte, error) { return nil, errNoStages }

func translateModule([]byte, Options) ([]byte, error) { return nil, errNoStages }
