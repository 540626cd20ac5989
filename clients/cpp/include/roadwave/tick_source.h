// What a Follower takes its ticks from: a server's stream, or a recording.
#pragma once

#include <memory>

#include "roadwave/link_table.h"

#pragma GCC visibility push(default)
namespace roadwave {

/// How a tick differs from the one before. A node that returns from a teleport arrives anew.
struct Tick {
    std::int64_t t_ns = 0;
    /// Unset while another party owns the clock and has not yet said.
    std::optional<std::int64_t> next_t_ns;
    /// The scenario's begin, in a stream's first tick.
    std::optional<std::int64_t> begin_t_ns;
    std::vector<std::string> left;
    std::vector<Node> arrived;
    /// Nodes that moved, rose, sank, turned or changed in size or speed.
    std::vector<Node> updated;
    /// Null unless it was asked for.
    std::shared_ptr<const LinkTable> table;
};

class TickSource {
public:
    virtual ~TickSource() = default;

    /// Starts to fetch the next tick, with a table if there is a query. Each request is followed by one `take`.
    virtual void request(const std::optional<TableQuery>& query) = 0;
    /// Waits for that tick. Empty if the scenario has ended.
    virtual std::optional<Tick> take() = 0;
    /// The table of a tick that came without a fitting one.
    virtual std::shared_ptr<const LinkTable> table(std::int64_t t_ns, const TableQuery& query) = 0;
};

}  // namespace roadwave
#pragma GCC visibility pop
