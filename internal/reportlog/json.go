package reportlog

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
)

const jsonMark = `{"aegis":`

// Kinds are the values of Report.Kind.
var Kinds = []string{"out-of-bounds", "use-after-free", "use-after-return", "double-free", "invalid-free", "heap-corruption", "undefined"}

// jsonHead holds the members that come first, and so may be whole in a line that was cut off.
type jsonHead struct {
	Aegis   int
	Type    string
	ID      string
	PID     int
	Message string
}

type jsonLine struct {
	jsonHead
	Place
	jsonStack
	Kind, Access, Callee string
	Length, Count        uint64
	Object               struct{ Description, Bound string }
	Allocated            jsonStack
	Freed                struct {
		Place
		jsonStack
	}
}

type jsonStack struct {
	Frames [MaxFrames]*struct { // an array, so that the decoder drops any more
		Function, Image, Offset string
		BuildID                 string `json:"build_id"`
	}
}

func (s *jsonStack) frames() (frames []Frame) {
	for _, f := range s.Frames {
		if f != nil {
			offset, _ := strconv.ParseUint(f.Offset, 0, 64) // 0 if there is none
			frames = append(frames, Frame{kept(f.Function), kept(f.BuildID), kept(f.Image), offset})
		}
	}
	return frames
}

func (p Place) kept() Place { return Place{kept(p.File), max(p.Line, 0), kept(p.Function)} }

// object reads a text that begins with jsonMark, and does not hold it again.
func (p *parser) object(text string) {
	var l jsonLine
	if json.NewDecoder(strings.NewReader(text)).Decode(&l) != nil {
		p.cutObject(text)
		return
	}
	switch {
	case l.Aegis != 1:
		p.Unread("a line of JSON has version " + strconv.Itoa(l.Aegis) + ", which this release cannot read")
	case l.Type == "warning":
		p.Warning(kept(l.Message))
	case l.Type == "dropped":
		p.Count("", l.PID, l.Count)
	case l.Type == "count" && l.ID != "":
		p.Count(kept(l.ID), l.PID, l.Count)
	case l.Type == "report":
		r := &Report{ID: kept(l.ID), PID: l.PID, Kind: l.Kind, Length: l.Length, Callee: kept(l.Callee), Place: l.Place.kept(),
			Object: kept(l.Object.Description), Bound: kept(l.Object.Bound), FreedAt: l.Freed.Place.kept(),
			Frames: l.frames(), Freed: l.Freed.frames(), Allocated: l.Allocated.frames()}
		if l.Access == "read" || l.Access == "write" {
			r.Access = l.Access
		}
		if !slices.Contains(Kinds, r.Kind) || r.Kind == "undefined" {
			fault, _, _ := strings.Cut(strings.TrimSuffix(l.Message, unchecked), " at ")
			r.Kind, r.Detail = "undefined", kept(cmp.Or(fault, l.Kind))
		}
		p.Report(r)
	}
}

// cutObject saves a report whose message is whole.
func (p *parser) cutObject(text string) {
	const key = `"message":`
	var head jsonHead
	before, after, _ := strings.Cut(text, key)
	if json.Unmarshal([]byte(before+key+`""}`), &head) == nil && json.NewDecoder(strings.NewReader(after)).Decode(&head.Message) == nil {
		if r := parseHead(head.Message); r != nil && head.Aegis == 1 && head.Type == "report" {
			r.ID, r.PID = kept(head.ID), head.PID
			p.Report(r)
			return
		}
	}
	p.Unread("a line of JSON is cut off or damaged")
}

// unwrap takes the message out of a line of `journalctl -o json`, or of a container's JSON log.
func unwrap(line string) (message, prefix string, ok bool) {
	if !strings.HasPrefix(line, "{") || strings.HasPrefix(line, jsonMark) {
		return "", "", false
	}
	var entry struct {
		Message, Log string
		PID          string `json:"_PID"`
		Host         string `json:"_HOSTNAME"`
	}
	if json.Unmarshal([]byte(line), &entry) != nil || entry.Message+entry.Log == "" {
		return "", "", false
	}
	if entry.PID != "" {
		prefix = entry.Host + "[" + entry.PID + "]: "
	}
	return cmp.Or(entry.Message, entry.Log), prefix, true
}
