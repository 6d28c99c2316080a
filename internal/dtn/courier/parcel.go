package courier

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
)

// A parcel is a bundle's payload, kept as it came until its speech has been played or saved.
type parcel struct {
	fallback.Range
	bytes int64
}

const parcelName = "%d-%d.bundle"

func (k *keeper) parcelPath(span fallback.Range) string {
	return filepath.Join(k.record.folder, fmt.Sprintf(parcelName, span.Start, span.End))
}

func (k *keeper) addParcel(span fallback.Range, payload []byte) error {
	if slices.ContainsFunc(k.parcels, func(p parcel) bool { return p.Range == span }) {
		return nil
	}
	if err := writeWhole(k.parcelPath(span), func(file *os.File) error { _, err := file.Write(payload); return err }); err != nil {
		return fmt.Errorf("cannot store a bundle for its call: %w", err)
	}
	const onDisk = 4096 // a small file takes a block
	p := parcel{span, max(int64(len(payload)), onDisk)}
	k.parcels, k.record.Bytes = append(k.parcels, p), k.record.Bytes+p.bytes
	return nil
}

// findParcels lists those of an earlier run.
func (k *keeper) findParcels() error {
	entries, err := os.ReadDir(k.record.folder)
	for _, entry := range entries {
		var p parcel
		if _, err := fmt.Sscanf(entry.Name(), parcelName, &p.Start, &p.End); err == nil {
			k.parcels = append(k.parcels, p)
		}
	}
	return err
}

// dropParcels removes those that have been played or saved.
func (k *keeper) dropParcels() (err error) {
	k.parcels = slices.DeleteFunc(k.parcels, func(p parcel) bool {
		if k.record.wants(p.Range, true) {
			return false
		}
		if err, k.dirty = errors.Join(err, os.Remove(k.parcelPath(p.Range))), true; k.listener != nil {
			k.record.Bytes -= p.bytes
		}
		return true
	})
	return err
}

// packets gives each that belongs in the inbox once and in order, from the parcels and from what the call had in hand.
func (k *keeper) packets(yield func(fallback.Packet) bool, fail func(error)) {
	slices.SortFunc(k.parcels, func(a, b parcel) int { return cmp.Compare(a.Start, b.Start) })
	ended, inHand, next, more := k.listener == nil, k.unplayed, uint64(0), true
	give := func(p fallback.Packet) {
		if more && p.Index >= next && k.record.wants(fallback.Range{Start: p.Index, End: p.Index + 1}, ended) {
			next, more = p.Index+1, yield(p)
		}
	}
	for _, stored := range k.parcels {
		if !more || !k.record.wants(stored.Range, ended) {
			continue
		}
		var contents fallback.Contents
		payload, err := os.ReadFile(k.parcelPath(stored.Range))
		if err == nil {
			contents, err = fallback.Unpack(payload, k.archive)
		}
		if err != nil {
			fail(fmt.Errorf("%s is damaged: %w", k.parcelPath(stored.Range), err))
		}
		for _, p := range contents.Media {
			for ; len(inHand) > 0 && inHand[0].Index < p.Index; inHand = inHand[1:] {
				give(inHand[0])
			}
			give(p)
		}
	}
	for _, p := range inHand {
		give(p)
	}
}
