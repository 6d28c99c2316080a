package main

import (
	"encoding/xml"
	"slices"
	"strconv"
	"testing"
	"time"
)

func TestPictureShowsEachFigureUnderItsLabels(t *testing.T) {
	const marked = 77
	var results []result
	for _, l := range grid(1) {
		r := result{l, make([]outcome, len(variants))}
		if l.codec == "opus" && l.Burst == 3 && l.Bandwidth == 48_000 {
			r.outcomes[paper].R = marked
		}
		results = append(results, r)
	}
	type text struct {
		X     int    `xml:"x,attr"`
		Y     int    `xml:"y,attr"`
		Words string `xml:",chardata"`
	}
	var picture struct {
		Texts []text `xml:"text"`
	}
	if err := xml.Unmarshal([]byte(draw(results, time.Minute)), &picture); err != nil {
		t.Fatal(err)
	}
	find := func(words string, where func(text) bool) text {
		i := slices.IndexFunc(picture.Texts, func(x text) bool { return x.Words == words && where(x) })
		if i < 0 {
			t.Fatalf("%q is not in its place", words)
		}
		return picture.Texts[i]
	}
	cell := find(strconv.Itoa(marked), func(x text) bool { return x.X > columnLeft(1) })
	find("48 kb/s", func(x text) bool { return x.X == cell.X })
	find("5 % in runs of 3", func(x text) bool { return x.Y == cell.Y })
	find("The paper's rule", func(x text) bool { return x.Y < cell.Y })
	find("Gain", func(x text) bool { return x.Y > cell.Y })
}
