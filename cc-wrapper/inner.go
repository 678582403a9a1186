package ccwrapper

import (
	"aegis/internal/csource"
	"aegis/internal/inner"
	"aegis/toolchain"
)

// planInner tells a unit which bounds inside objects its source needs marked.
func (v *invocation) planInner(u *toolchain.Unit, s source, isModule bool) error {
	var preprocessed []byte
	var texts [][]byte
	if s.isPreprocessed() {
		preprocessed = csource.Read(v.locate(s.Value))
		texts = [][]byte{preprocessed}
	} else {
		texts = v.search().Texts(v.locate(s.Value))
	}
	plan, err := inner.NewPlan(s.Decision, texts)
	if plan == nil || err != nil {
		return err
	}
	if !isRegular(v.locate(s.Value)) {
		err = plan.RefusePipe(s.Value)
	}
	plan.Preprocessed, plan.IsModule, plan.IsCompact = preprocessed, isModule, s.Policy != nil && s.Policy.Reports == "compact"
	u.Inner = plan
	return err
}
