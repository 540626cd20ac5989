// Subscribes to a run's ticks, caches their link tables, and computes packets from those tables.
#pragma once

#include <functional>
#include <map>

#include "roadwave/tick_source.h"

#pragma GCC visibility push(default)
namespace roadwave {

/// A handle for a node, from `Follower::add_radio`. It saves a search by id for every packet.
enum class Radio : std::uint32_t {};

/// By default, the plugins leave out a link whose mean power is this far below a receiver's sensitivity. The margin
/// allows for shadowing and fading. docs/ns3.md gives the probability that a packet exceeds it.
inline constexpr double usual_fading_margin_db = 25;

/// A packet at one of its receivers.
struct Arrival {
    Radio rx;
    Packet packet;
};

struct FollowerOptions {
    /// Longer links are left out. Their packets have the type `none` and a power of minus infinity.
    double max_distance_m = std::numeric_limits<double>::infinity();
    /// Asks only for the links between nodes that were passed to `add_radio`, which saves the server work.
    bool radios_only = false;
    /// With `radios_only`, a query lists the nodes that have radios, instead of the nodes that have none. Use this
    /// option with a source that does not prefetch.
    bool radios_by_name = false;
    /// Is called with each tick, when that tick becomes the current tick.
    std::function<void(const Tick&)> on_tick;
};

/// Keeps the link tables of the current tick and of the previous tick, and prefetches the next tick. The next tick's
/// table is prefetched only if a table was used during the last tick. Only one thread at a time may use a follower.
///
/// A cut-off lets the server leave weak links out of the tables. The methods take the cut-off as a gain,
/// `min_gain_db`, which is minus the largest loss of a link that is still wanted.
class Follower {
public:
    /// Waits for the first tick.
    explicit Follower(std::unique_ptr<TickSource> source, FollowerOptions options = {});

    /// Returns what `GetRxPower` would return. A later `t` advances to its tick. An earlier `t` may lie in the previous
    /// tick, but no further back.
    Packet rx_power(const std::string& tx, const std::string& rx, double t, std::optional<double> tx_power_dbm = {});

    /// Advances to the latest tick at or before `t_ns`, as far as the times of the ticks are known.
    /// Returns false if `t_ns` is after the scenario's end.
    bool advance_to(std::int64_t t_ns);
    /// Call this when another program has moved the clock to `t_ns`. It waits for the first tick at or after `t_ns`,
    /// and uses that tick for all packets from `t_ns` on.
    void catch_up(std::int64_t t_ns);

    /// Returns a new handle for the node with this id. Handles are numbered from 0, in the order of the calls.
    Radio add_radio(const std::string& id);
    /// The handle stays valid for the ticks whose tables already have the radio's links.
    void remove_radio(Radio radio);
    /// Does the same as `rx_power`, but never advances. Returns nothing if either node is absent at that time.
    /// `frequency_hz` is the carrier, as in a TableQuery. If several carriers are in use, only one is prefetched.
    std::optional<Packet> packet(Radio tx, Radio rx, std::int64_t t_ns, std::optional<double> tx_power_dbm = {},
                                 double frequency_hz = 0);
    /// Fills `ratios` with a packet's fading at each frequency, as a ratio of powers. Every ratio is 1 if either node
    /// is absent.
    void fade(Radio tx, Radio rx, std::int64_t t_ns, const std::vector<double>& frequencies_hz,
              std::vector<double>& ratios, double frequency_hz = 0);
    /// Returns the cached table for this time. If there is a cut-off, the table may lack the links beyond it.
    const LinkTable& table(std::int64_t t_ns, double frequency_hz = 0);
    /// Returns whether the radio's node is in the scene at this time.
    bool is_present(Radio radio, std::int64_t t_ns, double frequency_hz = 0);

    /// Sets or widens the cut-off. Later tables lack the links whose mean gain is below the lowest `min_gain_db` given
    /// so far. No answer changes, because a call that needs such a link fetches the complete table. A value of minus
    /// infinity asks for complete tables during this tick and the next.
    void lower_floor(double min_gain_db);
    /// Does the same as `packet`, but a link whose mean gain is below `min_gain_db` has the type `none`.
    /// It widens the cut-off as `lower_floor` does.
    std::optional<Packet> packet_above(double min_gain_db, Radio tx, Radio rx, std::int64_t t_ns,
                                       std::optional<double> tx_power_dbm = {}, double frequency_hz = 0);
    /// Fills `arrivals`, in no particular order, with the packet at every radio whose mean gain from `tx` is at least
    /// `min_gain_db`. The cost grows with the links of `tx`, and not with the number of radios. If one id has several
    /// radios, only one of them is listed. It widens the cut-off as `lower_floor` does.
    /// Returns false if `tx` is absent.
    bool broadcast(double min_gain_db, Radio tx, std::int64_t t_ns, std::vector<Arrival>& arrivals,
                   std::optional<double> tx_power_dbm = {}, double frequency_hz = 0);

    /// Returns the time of the current tick.
    std::int64_t t_ns() const { return current_.t_ns; }
    /// Returns the time of the next tick, if it is known.
    std::optional<std::int64_t> next_t_ns() const { return next_t_ns_; }
    /// Returns the nodes of the current tick, by id.
    const std::map<std::string, Node>& nodes() const { return nodes_; }

private:
    /// One tick's table for one carrier, with the lookups between radios and the table's nodes.
    struct Links {
        /// The time of the tick.
        std::int64_t t_ns = 0;
        /// The carrier that was asked for.
        double frequency_hz = 0;
        std::shared_ptr<const LinkTable> table;
        /// The number of radios when the table was requested. The table may lack the radios that were added later.
        std::size_t radio_count_at_request = 0;
        /// The cut-off with which the table was requested.
        double max_loss_db = 0;
        /// For each radio: its node's index in the table, or `absent` or `not_looked_up` (see follower.cpp).
        std::vector<std::int64_t> index_by_radio = {};
        /// For each of the table's nodes: its radio, if it has one.
        std::vector<std::optional<Radio>> radio_by_index = {};
        /// The value of `radios_version_` for which `radio_by_index` was built.
        std::size_t radios_version = 0;
    };

    /// A tick that is held in the cache.
    struct Held {
        /// The time of the tick.
        std::int64_t t_ns = 0;
        /// Packets from this time on use the tick. After `catch_up`, this time can be earlier than `t_ns`.
        std::int64_t valid_from_ns = 0;
        /// One entry for each carrier that has been used.
        std::vector<Links> carriers;
    };

    /// The two ends of a link, as indices into a cached table.
    struct Ends {
        Links& links;
        std::uint32_t tx, rx;
    };

    /// Makes the next tick the current tick. Returns false if the scenario has ended.
    bool advance();
    void request_next_tick();

    void widen_cut_off(double max_loss_db);
    /// Returns the cut-off for a table that is requested now.
    double max_loss_to_request_db() const;
    TableQuery make_query(double frequency_hz, double max_loss_db) const;

    Held& tick_at(std::int64_t t_ns);
    /// Returns the cached table, whatever its cut-off. The table is fetched if the cache has none.
    Links& links_at(std::int64_t t_ns, double frequency_hz);
    /// Returns a table that has every link whose loss is at most `max_loss_db`.
    Links& links_within(double max_loss_db, std::int64_t t_ns, double frequency_hz);
    /// Replaces the table by one for the present radios and the present cut-off.
    void fetch_table(Links& links);

    /// Returns the index of a radio's node in the table, or `absent`. This may replace the table.
    std::int64_t find_index(Links& links, Radio radio);
    /// Returns nothing if either node is absent. This may replace the table.
    std::optional<Ends> find_ends(Links& links, Radio tx, Radio rx);
    /// Does the same as `find_ends`, but changes to the complete table if the link is beyond the cut-off.
    std::optional<Ends> find_ends_without_cut_off(Radio tx, Radio rx, std::int64_t t_ns, double frequency_hz);
    /// Rebuilds `radio_by_index` if it is out of date. This may replace the table.
    void update_radio_by_index(Links& links);
    Radio find_or_add_radio(const std::string& id);

    std::unique_ptr<TickSource> source_;
    FollowerOptions options_;
    std::map<std::string, Node> nodes_;
    /// The id of every radio that was ever added.
    std::vector<std::string> id_by_radio_;
    /// The radios that have not been removed.
    std::unordered_multimap<std::string, Radio> radios_by_id_;
    Held current_;
    std::optional<Held> previous_;
    std::optional<std::int64_t> next_t_ns_;
    /// The number of radios when the next tick was requested.
    std::size_t prefetch_radio_count_ = 0;
    /// The first carrier that was used during the current tick.
    std::optional<double> first_used_frequency_hz_;
    /// The carrier of the table that was requested with the next tick, if there is such a table.
    std::optional<double> prefetch_frequency_hz_;
    bool has_started_ = false;
    bool has_ended_ = false;
    /// Counts the additions and removals of radios.
    std::size_t radios_version_ = 0;
    /// The widest finite cut-off that has been given.
    std::optional<double> max_loss_db_;
    /// Whether a link beyond the cut-off was needed during the current tick.
    bool needs_complete_table_ = false;
    /// The cut-off of the table that was requested with the next tick.
    double prefetch_max_loss_db_ = 0;
};

}  // namespace roadwave
#pragma GCC visibility pop
