package spool

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"os"

	"go.etcd.io/bbolt"
	bbolterrors "go.etcd.io/bbolt/errors"

	"github.com/voxkeel/voxkeel/internal/dtn/route"
)

// inspect reads all of a file before anything is written to it.
func (s *Spool) inspect() error {
	file, err := os.Open(s.path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return errors.New("it is not a file")
	}
	db, err := bbolt.Open(s.path, 0, &bbolt.Options{ReadOnly: true, Timeout: noWait})
	if errors.Is(err, bbolterrors.ErrTimeout) {
		return err
	} else if err != nil {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	defer func() { _ = db.Close() }()
	// Its last user may have made it longer before we had the lock.
	if info, err = file.Stat(); err != nil {
		return err
	}
	if err := checkPages(file, uint64(info.Size())); err != nil {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return db.View(func(tx *bbolt.Tx) (err error) {
		for problem := range tx.Check() {
			err = fmt.Errorf("%w: %.200q", ErrDamaged, problem.Error())
		}
		if err != nil || tx.ID() == unwritten {
			return err
		}
		if err := s.readMeta(tx); err != nil {
			return err
		}
		return eachRecord(tx, func(route.Record) error { return nil })
	})
}

// The layout of version 2 of bbolt's file, in the machine's byte order.
const (
	pageHeader   = 16 // number (8), kind (2), count (2), further pages (4)
	elementBytes = 16
	bucketHeader = 16 // root page (8), sequence (8)
	metaBytes    = pageHeader + 64

	branchPage = 0x01
	leafPage   = 0x02
	metaPage   = 0x04
	freePage   = 0x10

	longCount = 0xffff // the real count is the first element

	// The last transaction of a file that has only been made. A file that is blank after more has lost its contents.
	unwritten = 1

	// The root, a bucket, and a tree of more records than fit on a disk.
	maxDepth = 32
)

var native = binary.NativeEndian

// pages checks what bbolt takes on trust. Given a bad offset it faults, given a
// cycle it never ends, and given a bad header it goes back one transaction in silence.
type pages struct {
	file        io.ReaderAt
	size, count uint64
	seen        map[uint64]bool
}

func checkPages(file io.ReaderAt, fileBytes uint64) error {
	p := pages{file: file, seen: map[uint64]bool{0: true, 1: true}}
	var latest []byte
	for number := range uint64(2) {
		page := make([]byte, metaBytes)
		if _, err := file.ReadAt(page, int64(number*p.size)); err != nil {
			return err
		}
		meta, sum := page[pageHeader:], fnv.New64a()
		sum.Write(meta[:56])
		if sum.Sum64() != native.Uint64(meta[56:]) || native.Uint64(page) != number || native.Uint16(page[8:]) != metaPage {
			return fmt.Errorf("header %d fails its checksum", number)
		}
		if latest == nil || native.Uint64(meta[48:]) > native.Uint64(latest[48:]) {
			latest = meta
		}
		p.size = uint64(native.Uint32(meta[8:]))
	}
	if p.count = native.Uint64(latest[40:]); p.size < metaBytes || p.count > fileBytes/p.size {
		return errors.New("it has been cut short")
	}
	return errors.Join(p.checkFree(native.Uint64(latest[32:])), p.checkTree(native.Uint64(latest[16:]), nil, 0))
}

func (p *pages) read(number uint64) ([]byte, error) {
	header := make([]byte, pageHeader)
	if _, err := p.file.ReadAt(header, int64(min(number, p.count)*p.size)); err != nil || native.Uint64(header) != number {
		return nil, fmt.Errorf("page %d is not where it should be", number)
	}
	length := 1 + uint64(native.Uint32(header[12:]))
	for i := range length {
		if err := p.claim(number + i); err != nil {
			return nil, err
		}
	}
	page := make([]byte, length*p.size)
	_, err := p.file.ReadAt(page, int64(number*p.size))
	return page, err
}

func (p *pages) claim(number uint64) error {
	if number >= p.count || p.seen[number] {
		return fmt.Errorf("page %d is past the end, or is used twice", number)
	}
	p.seen[number] = true
	return nil
}

func (p *pages) checkFree(number uint64) error {
	page, err := p.read(number)
	if err != nil {
		return err
	}
	count, list := uint64(native.Uint16(page[10:])), page[pageHeader:]
	if count == longCount {
		count, list = native.Uint64(list), list[8:]
	}
	if native.Uint16(page[8:]) != freePage || count > uint64(len(list)/8) {
		return errors.New("the list of free pages is malformed")
	}
	for i := uint64(0); i < count && err == nil; i++ {
		err = p.claim(native.Uint64(list[8*i:]))
	}
	return err
}

var errMalformedPage = errors.New("a page is malformed")

// checkTree checks a page and those below it. Its parent, if it has one, lists it under first.
// That must be its first key: when the page changes, bbolt looks for it by that key, and lists it twice if it fails.
func (p *pages) checkTree(number uint64, first []byte, depth int) error {
	page, err := p.read(number)
	if err != nil {
		return err
	}
	return p.checkElements(page, first, depth)
}

func (p *pages) checkElements(page, first []byte, depth int) (err error) {
	if len(page) < pageHeader || depth > maxDepth {
		return errMalformedPage
	}
	kind, count := native.Uint16(page[8:]), int(native.Uint16(page[10:]))
	if kind != leafPage && (kind != branchPage || count == 0) || pageHeader+count*elementBytes > len(page) {
		return errMalformedPage
	}
	for i := 0; i < count && err == nil; i++ {
		element := page[pageHeader+i*elementBytes:]
		field := func(n int) uint64 { return uint64(native.Uint32(element[4*n:])) }
		offset, keyBytes, valueBytes := field(1), field(2), field(3) // a leaf's follow its flags
		if kind == branchPage {
			offset, keyBytes, valueBytes = field(0), field(1), 0 // a page's number follows
		}
		if keyBytes == 0 || offset+keyBytes+valueBytes > uint64(len(element)) {
			return errMalformedPage
		}
		switch key := element[offset:][:keyBytes]; {
		case i == 0 && first != nil && !bytes.Equal(key, first):
			err = errors.New("a page is listed under the wrong key")
		case kind == branchPage:
			err = p.checkTree(native.Uint64(element[8:]), key, depth+1)
		case field(0)&1 != 0:
			err = p.checkBucket(element[offset+keyBytes:][:valueBytes], depth+1)
		}
	}
	return err
}

// checkBucket checks a bucket, which if small has its one leaf inside it, under the number 0.
func (p *pages) checkBucket(value []byte, depth int) error {
	switch {
	case len(value) >= bucketHeader && native.Uint64(value) != 0:
		return p.checkTree(native.Uint64(value), nil, depth)
	case len(value) < bucketHeader+pageHeader || native.Uint64(value[bucketHeader:]) != 0 || native.Uint16(value[bucketHeader+8:]) != leafPage:
		return errMalformedPage
	}
	return p.checkElements(value[bucketHeader:], nil, maxDepth) // it holds no buckets
}
