package nearfield

import (
	"context"
	"errors"
	"iter"

	"google.golang.org/protobuf/proto"

	pb "nearfield/nearfieldv1"
)

const (
	// Of a read. Far below the limit of a message.
	requestPieceBytes = 8 << 20
	idBytes           = 8
)

// Collection is a collection whose ids are of type T. If it is dropped, and created again with another
// dimension or type of id, calls fail until it is opened again.
type Collection[T ID] struct {
	db        *DB
	name      string
	dimension int
	// rowLength is the dimension, times the rank if the rows are bases.
	rowLength int
}

// Row is a row that is written or read. Its Vector is nil when read from a codes-only collection.
type Row[T ID] struct {
	ID         T
	Vector     []float32
	Attributes Attributes
}

// Create creates an empty collection.
func Create[T ID](ctx context.Context, db *DB, name string, dimension int, settings Settings) (*Collection[T], error) {
	if dimension < 1 || dimension > 65_536 {
		return nil, invalid("the dimension is %d; it must be from 1 to 65536", dimension)
	}
	packed, err := packSettings(settings, idTypeOf[T]())
	if err != nil {
		return nil, err
	}
	request := &pb.CreateCollectionRequest{Name: name, Dimension: uint32(dimension), Settings: packed}
	answer, err := ask[pb.CreateCollectionResponse](ctx, db, request)
	if err != nil {
		return nil, err
	}
	db.saw(answer.Collection)
	return &Collection[T]{db, name, dimension, dimension * max(1, settings.Rank)}, nil
}

// Open opens a collection that exists.
func Open[T ID](ctx context.Context, db *DB, name string) (*Collection[T], error) {
	info, err := db.describe(ctx, name, true)
	switch {
	case err != nil:
		return nil, err
	case info.IDType != idTypeOf[T]():
		return nil, invalid("the ids of collection %q are not %s; use Open[%s]", name, idTypeOf[T](), info.IDType)
	case info.Dimension == 0:
		return nil, malformed("it has no dimension")
	}
	return &Collection[T]{db, name, info.Dimension, info.Dimension * max(1, info.Settings.Rank)}, nil
}

// Name is the collection's.
func (c *Collection[T]) Name() string { return c.name }

// Dimension is that of every vector. A basis has [Settings.Rank] of them.
func (c *Collection[T]) Dimension() int { return c.dimension }

// Info describes it as of the latest commit.
func (c *Collection[T]) Info(ctx context.Context) (Info, error) {
	return c.db.describe(ctx, c.name, false)
}

// Get gives the rows of those ids that have one, in the order in which they were asked for.
func (c *Collection[T]) Get(ctx context.Context, ids []T, options ReadOptions) ([]Row[T], error) {
	fresh, err := c.db.seen.forRead(c.name, options)
	if err != nil {
		return nil, err
	}
	var found []Row[T]
	for start, end := range cut(len(ids), requestPieceBytes, func(i int) int { return idBytes + textBytesOf(ids[i]) }) {
		request := &pb.GetRowsRequest{Collection: c.name, Ids: packIDs(ids[start:end]), After: fresh.after, Strong: fresh.strong}
		before := len(found)
		err := call[pb.GetRowsResponse, *pb.GetRowsResponse]{
			requests: func() []proto.Message {
				found = found[:before]
				return []proto.Message{request}
			},
			onAnswer: func(answer *pb.GetRowsResponse, _ *attempts) error {
				fresh.answered(answer.Snapshot)
				rows, err := unpackRows[T](answer.Rows)
				found = append(found, rows...)
				return err
			},
			timeout: c.db.timeout,
			retries: c.db.retries,
		}.run(ctx, c.db)
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}

// ExportOptions are those of [Collection.Export].
type ExportOptions struct {
	// Filter is by default passed by every row.
	Filter string
	ReadOptions
}

// Export yields the rows of one snapshot, in order of id. An error is the last that it yields.
func (c *Collection[T]) Export(ctx context.Context, options ExportOptions) iter.Seq2[Row[T], error] {
	return flatten(func(emit func([]Row[T], error) error) error {
		fresh, err := c.db.seen.forRead(c.name, options.ReadOptions)
		if err != nil {
			return err
		}
		request := &pb.ExportRowsRequest{Collection: c.name, Filter: optional(options.Filter), After: fresh.after, Strong: fresh.strong}
		return read(ctx, c.db, request, func(answer *pb.ExportRowsResponse) error {
			fresh.answered(answer.Snapshot)
			return emit(unpackRows[T](answer.Rows))
		})
	})
}

var errStopped = errors.New("the caller has left the loop")

// flatten yields the items of the pages that produce emits. That must return when emit fails.
func flatten[Item any](produce func(emit func([]Item, error) error) error) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		err := produce(func(page []Item, err error) error {
			for _, item := range page {
				if !yield(item, nil) {
					return errStopped
				}
			}
			return err
		})
		if err != nil && err != errStopped {
			yield(*new(Item), err)
		}
	}
}

func unpackRows[T ID](message *pb.Rows) ([]Row[T], error) {
	ids, err := unpackIDs[T](message.GetIds())
	if err != nil {
		return nil, err
	}
	attributes, err := unpackAttributes(message.GetAttributes())
	if err != nil {
		return nil, err
	}
	vectors, dimension := unpack[float32](message.GetVectors().GetData()), int(message.GetVectors().GetDimension())
	if len(vectors) != len(ids)*dimension || (len(attributes) > 0 && len(attributes) != len(ids)) {
		return nil, malformed("its columns differ in length")
	}
	rows := make([]Row[T], len(ids))
	for i, id := range ids {
		rows[i].ID = id
		if dimension > 0 {
			rows[i].Vector = nth(vectors, i, dimension)
		}
		if len(attributes) > 0 {
			rows[i].Attributes = attributes[i]
		}
	}
	return rows, nil
}

// nth gives a row of a matrix. An append to it does not reach the next.
func nth[T any](values []T, row, width int) []T {
	return values[row*width : (row+1)*width : (row+1)*width]
}

// measure gives how many points there are, and the bytes of each.
func (c *Collection[T]) measure(what string, points Vectors) (count, vectorBytes int, err error) {
	return c.measureBy(c.dimension, what, points)
}

func (c *Collection[T]) measureBy(length int, what string, vectors Vectors) (count, vectorBytes int, err error) {
	if vectors == nil {
		return 0, 0, invalid("%s are nil; give a Float32s, Uint8s or Int8s", what)
	}
	values, valueBytes := vectors.size()
	if values%length != 0 {
		return 0, 0, invalid("%s have %d values, which is no multiple of %d, their dimension in collection %q",
			what, values, length, c.name)
	}
	return values / length, valueBytes * length, nil
}
