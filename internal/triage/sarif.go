package triage

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/url"
	"path"
	"slices"
	"strings"

	"aegis/internal/reportlog"
	"aegis/internal/version"
)

// The section numbers are those of OASIS's SARIF 2.1.0.
const (
	sarifSchema = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
	rootID      = "SRCROOT"
)

type object = map[string]any

var rules = map[string]struct {
	text string
	cwe  int
}{
	"out-of-bounds":    {"An access lies outside its object.", 119},
	"use-after-free":   {"A heap block is used after it was freed.", 416},
	"use-after-return": {"A local is used after its function has returned.", 825},
	"double-free":      {"A heap block is freed twice.", 415},
	"invalid-free":     {"What is freed is not the start of a heap block.", 763},
	"heap-corruption":  {"Unchecked code has overwritten the allocator's data.", 787},
	"undefined":        {"The program does something that has no meaning in C.", 758},
}

// message keeps text from being read as a placeholder (3.11.5) or a link (3.11.6).
func message(text string) object {
	return object{"text": strings.NewReplacer("{", "{{", "}", "}}", "](", "] (").Replace(printable(text))}
}

func fileURI(name string) string { return (&url.URL{Scheme: "file", Path: name}).String() }

func (f frame) location() object {
	location := object{}
	if name := path.Clean(f.File); f.File != "" {
		artifact := object{"uri": (&url.URL{Path: name}).String()}
		if f.isLocal {
			artifact["uriBaseId"] = rootID
		} else if path.IsAbs(name) {
			artifact["uri"] = fileURI(name)
		}
		physical := object{"artifactLocation": artifact}
		if location["physicalLocation"] = physical; f.Line > 0 {
			physical["region"] = object{"startLine": f.Line}
		}
	} else {
		location["message"] = message(f.String())
	}
	if f.Function != "" {
		location["logicalLocations"] = []object{{"name": printable(f.Function), "kind": "function"}}
	}
	return location
}

func sarifStack(title string, frames []frame) object {
	var list []object
	for _, f := range frames {
		list = append(list, object{"location": f.location()})
	}
	return object{"message": message(title), "frames": list}
}

func (c *cause) result() object {
	// The line's text stands for its number, so that a result keeps its identity when code moves.
	line := c.source
	if line == "" {
		line = fmt.Sprint(c.at.Line, c.at.offset)
	}
	fingerprint := sha256.Sum256(fmt.Appendf(nil, "%q", []string{c.kind, c.detail, c.access, c.at.File, c.at.Function, line}))
	location := c.at.location()
	if c.source != "" {
		location["physicalLocation"].(object)["region"].(object)["snippet"] = object{"text": printable(c.source)}
	}
	result := object{
		"ruleId": c.kind, "ruleIndex": slices.Index(reportlog.Kinds, c.kind), "level": "error",
		"message":             message(strings.Join(append([]string{c.title()}, c.facts()...), "; ") + "."),
		"locations":           []object{location},
		"occurrenceCount":     min(max(c.count, 1), math.MaxInt32), // which is all that some readers hold
		"partialFingerprints": object{"aegisCause/v1": fmt.Sprintf("%x", fingerprint[:16])},
	}
	var stacks []object
	for i, s := range c.stacks {
		stacks = append(stacks, sarifStack(fmt.Sprintf("Call stack %d, %s", i+1, plural(s.count, "time")), s.frames))
	}
	if len(c.freed) > 0 {
		stacks = append(stacks, sarifStack("Freed at", c.freed))
	}
	if len(c.allocated) > 0 {
		stacks = append(stacks, sarifStack("Allocated at", c.allocated))
	}
	if stacks != nil {
		result["stacks"] = stacks
	}
	if c.entry != "" {
		result["properties"] = object{"exempt": c.entry}
	}
	return result
}

// WriteSARIF writes every cause as a result.
func (r *Result) WriteSARIF(w io.Writer) error {
	var described []object
	for _, kind := range reportlog.Kinds {
		described = append(described, object{"id": kind, "shortDescription": message(rules[kind].text),
			"properties": object{"tags": []string{"security", fmt.Sprint("external/cwe/cwe-", rules[kind].cwe)}}})
	}
	notes := []object{}
	for _, note := range r.notes {
		notes = append(notes, object{"level": "warning", "message": message(note)})
	}
	run, err := json.Marshal(object{
		"tool":               object{"driver": object{"name": "Aegis", "version": version.Number, "rules": described}},
		"invocations":        []object{{"executionSuccessful": true, "toolExecutionNotifications": notes}},
		"originalUriBaseIds": object{rootID: object{"uri": fileURI(strings.TrimSuffix(r.root, "/") + "/")}},
	})
	if err != nil {
		return err
	}
	// One result is made at a time, since all together take many times the room of the causes.
	_, err = fmt.Fprintf(w, `{"$schema":%q,"version":"2.1.0","runs":[%s,"results":[`+"\n", sarifSchema, run[:len(run)-1])
	for i, c := range r.causes {
		if i > 0 && err == nil {
			_, err = io.WriteString(w, ",")
		}
		if err == nil {
			err = json.NewEncoder(w).Encode(c.result())
		}
	}
	if err == nil {
		_, err = io.WriteString(w, "]}]}\n")
	}
	return err
}
