// Package nearfield is the client of nearfield, a nearest-neighbour search service.
//
//	db, err := nearfield.Connect(ctx, "127.0.0.1:7700", nearfield.Options{})
//	songs, err := nearfield.Create[uint64](ctx, db, "songs", 128, nearfield.Settings{})
//	_, err = songs.Upsert(ctx, []nearfield.Row[uint64]{{ID: 17, Vector: vector}})
//	hits, err := songs.Search(ctx, vector, nearfield.SearchOptions{K: 10})
//
// A field of a struct of options that is left at zero has its default. Every failure is an [*Error].
// All methods may be called from several goroutines at once.
package nearfield
