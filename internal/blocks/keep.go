package blocks

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/blocks/part"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Keeper is a Site in this process, for one goroutine. It hands each whole block of a
// closed team on to the next team, if that has the same setup, with all that the block has
// factorised or learnt of its data, and without its iterate. The zero value is empty.
type Keeper struct {
	kept map[int32]keptBlock
}

type keptBlock struct {
	*resident
	// setup is what the block was built from. It is a copy, since the caller's arrays
	// may change in place.
	setup *pb.BlockSetup
}

// Open implements Site.
func (k *Keeper) Open(ctx context.Context, setups []*pb.BlockSetup) (Team, error) {
	earlier, next := k.kept, map[int32]keptBlock{}
	k.kept = nil
	var fresh []*pb.BlockSetup
	for _, setup := range setups {
		switch old, known := earlier[setup.GetIndex()]; {
		case setup.GetBlock() == nil || setup.GetHome() != 0:
			fresh = append(fresh, setup)
		case known && proto.Equal(old.setup, setup):
			next[setup.GetIndex()] = old
		default:
			own := proto.CloneOf(setup)
			fresh, next[setup.GetIndex()] = append(fresh, own), keptBlock{setup: own}
		}
	}
	team, err := Local{}.open(ctx, fresh)
	if err != nil {
		return nil, err
	}
	for index, b := range next {
		if b.resident == nil {
			next[index] = keptBlock{team.residents[index], b.setup}
			continue
		}
		zero := part.Part{W: linalg.NewVector(len(b.part.W))}
		if b.part.Z != nil {
			zero.Z = linalg.NewVector(len(b.part.Z))
		}
		*b.part, team.residents[index] = zero, b.resident
	}
	return keptTeam{team, k, next}, nil
}

type keptTeam struct {
	Team
	keeper *Keeper
	blocks map[int32]keptBlock
}

func (t keptTeam) Close() error {
	t.keeper.kept = t.blocks
	return t.Team.Close()
}
