#include "roadwave/follower.h"

#include <algorithm>
#include <utility>

namespace roadwave {
namespace {

// These two take the place of an index in `Links::index_by_radio`.
constexpr std::int64_t absent = -1;
constexpr std::int64_t not_looked_up = -2;

/// The `max_loss_db` of a complete table.
constexpr double no_cut_off = std::numeric_limits<double>::infinity();
constexpr double no_signal_dbm = -std::numeric_limits<double>::infinity();

/// The largest relative difference between the carrier that was asked for and the carrier of the table.
constexpr double carrier_tolerance = 0.02;

std::string describe_time(std::int64_t t_ns) { return "t = " + std::to_string(to_s(t_ns)) + " s"; }

/// Converts the cut-off from the gain that the public methods take to a loss.
double to_max_loss_db(double min_gain_db) {
    if (std::isnan(min_gain_db) || min_gain_db == std::numeric_limits<double>::infinity()) {
        throw Error(Status::invalid_argument,
                    "min_gain_db is " + std::to_string(min_gain_db) + "; it must be a number");
    }
    return -min_gain_db;
}

bool is_within_cut_off(const LinkTable::Columns& columns, std::size_t link, double max_loss_db) {
    return -columns.gain_db[link] <= max_loss_db;
}

/// A recording or an older server would ignore the carrier in the query.
void check_carrier(const LinkTable& table, double frequency_hz) {
    if (frequency_hz == 0) return;
    const bool is_close = std::abs(table.header().frequency_hz / frequency_hz - 1) <= carrier_tolerance;
    if (!is_close) {
        throw Error(Status::failed_precondition, "the server has no table at " + std::to_string(frequency_hz) + " Hz");
    }
}

}  // namespace

// Ticks

Follower::Follower(std::unique_ptr<TickSource> source, FollowerOptions options)
    : source_(std::move(source)), options_(std::move(options)) {
    source_->request(std::nullopt);
    if (!advance()) throw Error(Status::out_of_range, "the run has no tick to follow");
}

bool Follower::advance_to(std::int64_t t_ns) {
    while (next_t_ns_ && t_ns >= *next_t_ns_) {
        if (!advance()) return false;
    }
    return true;
}

void Follower::catch_up(std::int64_t t_ns) {
    while (current_.t_ns < t_ns) {
        if (!advance()) throw Error(Status::out_of_range, "the run ended before " + describe_time(t_ns));
    }
    current_.valid_from_ns = std::min(current_.valid_from_ns, t_ns);
}

bool Follower::advance() {
    if (has_ended_) return false;
    const std::optional<Tick> tick = source_->take();
    if (!tick) {
        has_ended_ = true;
        return false;
    }

    if (has_started_) previous_ = std::move(current_);
    has_started_ = true;
    current_ = Held{tick->t_ns, tick->t_ns, {}};
    next_t_ns_ = tick->next_t_ns;
    if (tick->table) {
        Links& links = current_.carriers.emplace_back();
        links.t_ns = tick->t_ns;
        links.frequency_hz = prefetch_frequency_hz_.value_or(0);
        links.table = tick->table;
        links.radio_count_at_request = prefetch_radio_count_;
        links.max_loss_db = prefetch_max_loss_db_;
    }

    for (const std::string& id : tick->left) nodes_.erase(id);
    // The request comes before the new nodes are added. They may still get radios, so the query must not exclude them.
    request_next_tick();
    for (const Node& node : tick->arrived) nodes_[node.id] = node;
    for (const Node& node : tick->updated) nodes_[node.id] = node;

    if (options_.on_tick) options_.on_tick(*tick);
    return true;
}

/// The best guess is that the next tick will need the same table as the tick that has just ended.
void Follower::request_next_tick() {
    prefetch_frequency_hz_ = first_used_frequency_hz_;
    prefetch_max_loss_db_ = max_loss_to_request_db();
    first_used_frequency_hz_.reset();
    needs_complete_table_ = false;

    std::optional<TableQuery> query;
    if (prefetch_frequency_hz_) query = make_query(*prefetch_frequency_hz_, prefetch_max_loss_db_);
    source_->request(query);
    prefetch_radio_count_ = id_by_radio_.size();
}

// Radios

Radio Follower::add_radio(const std::string& id) {
    const auto radio = static_cast<Radio>(id_by_radio_.size());
    id_by_radio_.push_back(id);
    radios_by_id_.emplace(id, radio);
    ++radios_version_;
    return radio;
}

void Follower::remove_radio(Radio radio) {
    const std::string& id = id_by_radio_.at(static_cast<std::size_t>(radio));
    const auto [begin, end] = radios_by_id_.equal_range(id);
    const auto found = std::find_if(begin, end, [radio](const auto& entry) { return entry.second == radio; });
    if (found == end) return;
    radios_by_id_.erase(found);
    ++radios_version_;
}

Radio Follower::find_or_add_radio(const std::string& id) {
    const auto found = radios_by_id_.find(id);
    return found == radios_by_id_.end() ? add_radio(id) : found->second;
}

bool Follower::is_present(Radio radio, std::int64_t t_ns, double frequency_hz) {
    return find_index(links_at(t_ns, frequency_hz), radio) != absent;
}

// Packets

Packet Follower::rx_power(const std::string& tx, const std::string& rx, double t, std::optional<double> tx_power_dbm) {
    const std::int64_t t_ns = to_ns(t);
    if (!advance_to(t_ns)) throw Error(Status::out_of_range, describe_time(t_ns) + " is after the scenario's end");
    const Radio tx_radio = find_or_add_radio(tx);
    const Radio rx_radio = find_or_add_radio(rx);
    const std::optional<Packet> result = packet(tx_radio, rx_radio, t_ns, tx_power_dbm);
    if (!result) {
        const std::string& absent_id = is_present(tx_radio, t_ns) ? rx : tx;
        throw Error(Status::not_found, "node '" + absent_id + "' is not there at " + describe_time(t_ns));
    }
    return *result;
}

std::optional<Packet> Follower::packet(Radio tx, Radio rx, std::int64_t t_ns, std::optional<double> tx_power_dbm,
                                       double frequency_hz) {
    const auto ends = find_ends_without_cut_off(tx, rx, t_ns, frequency_hz);
    if (!ends) return std::nullopt;
    return ends->links.table->packet(ends->tx, ends->rx, t_ns, tx_power_dbm);
}

void Follower::fade(Radio tx, Radio rx, std::int64_t t_ns, const std::vector<double>& frequencies_hz,
                    std::vector<double>& ratios, double frequency_hz) {
    const auto ends = find_ends_without_cut_off(tx, rx, t_ns, frequency_hz);
    if (ends) {
        ends->links.table->fade(ends->tx, ends->rx, t_ns, frequencies_hz, ratios);
    } else {
        ratios.assign(frequencies_hz.size(), 1);
    }
}

std::optional<Packet> Follower::packet_above(double min_gain_db, Radio tx, Radio rx, std::int64_t t_ns,
                                             std::optional<double> tx_power_dbm, double frequency_hz) {
    const double max_loss_db = to_max_loss_db(min_gain_db);
    const auto ends = find_ends(links_within(max_loss_db, t_ns, frequency_hz), tx, rx);
    if (!ends) return std::nullopt;
    const LinkTable& table = *ends->links.table;
    const Packet packet = table.packet(ends->tx, ends->rx, t_ns, tx_power_dbm);
    const auto link = table.find(ends->tx, ends->rx);
    if (!link || is_within_cut_off(table.columns(), *link, max_loss_db)) return packet;

    // The table has the link only because its own cut-off is wider. The answer must not depend on that.
    Packet no_signal;
    no_signal.rx_power_dbm = no_signal_dbm;
    no_signal.mean_power_dbm = no_signal_dbm;
    no_signal.distance_m = packet.distance_m;
    return no_signal;
}

bool Follower::broadcast(double min_gain_db, Radio tx, std::int64_t t_ns, std::vector<Arrival>& arrivals,
                         std::optional<double> tx_power_dbm, double frequency_hz) {
    arrivals.clear();
    const double max_loss_db = to_max_loss_db(min_gain_db);
    Links& links = links_within(max_loss_db, t_ns, frequency_hz);
    update_radio_by_index(links);
    const std::int64_t tx_index = find_index(links, tx);
    if (tx_index == absent) return false;
    // If the transmitter's radio has been removed, the search for it may have replaced the table.
    update_radio_by_index(links);

    const LinkTable& table = *links.table;
    const LinkTable::Columns& columns = table.columns();
    const std::size_t end_link = table.first_link(tx_index + 1);
    for (std::size_t link = table.first_link(tx_index); link < end_link; ++link) {
        const std::optional<Radio> rx = links.radio_by_index.at(columns.rx[link]);
        if (rx && is_within_cut_off(columns, link, max_loss_db)) {
            arrivals.push_back({*rx, table.packet_on(tx_index, link, t_ns, tx_power_dbm)});
        }
    }
    return true;
}

// The cut-off

void Follower::lower_floor(double min_gain_db) { widen_cut_off(to_max_loss_db(min_gain_db)); }

void Follower::widen_cut_off(double max_loss_db) {
    if (max_loss_db == no_cut_off) {
        needs_complete_table_ = true;
    } else if (!max_loss_db_ || max_loss_db > *max_loss_db_) {
        // Without the rounding, a slowly rising transmit power would cause a new fetch for every packet.
        max_loss_db_ = std::ceil(max_loss_db);
    }
}

double Follower::max_loss_to_request_db() const {
    return needs_complete_table_ ? no_cut_off : max_loss_db_.value_or(no_cut_off);
}

// The cache of tables

const LinkTable& Follower::table(std::int64_t t_ns, double frequency_hz) { return *links_at(t_ns, frequency_hz).table; }

Follower::Held& Follower::tick_at(std::int64_t t_ns) {
    if (t_ns >= current_.valid_from_ns) return current_;
    if (previous_ && t_ns >= previous_->valid_from_ns) return *previous_;
    throw Error(Status::out_of_range,
                describe_time(t_ns) + " is too far back: the follower has reached " + describe_time(current_.t_ns));
}

Follower::Links& Follower::links_at(std::int64_t t_ns, double frequency_hz) {
    Held& tick = tick_at(t_ns);
    if (!first_used_frequency_hz_) first_used_frequency_hz_ = frequency_hz;
    for (Links& links : tick.carriers) {
        if (links.frequency_hz == frequency_hz) return links;
    }
    Links links;
    links.t_ns = tick.t_ns;
    links.frequency_hz = frequency_hz;
    fetch_table(links);
    return tick.carriers.emplace_back(std::move(links));
}

Follower::Links& Follower::links_within(double max_loss_db, std::int64_t t_ns, double frequency_hz) {
    widen_cut_off(max_loss_db);
    Links& links = links_at(t_ns, frequency_hz);
    if (max_loss_db > links.max_loss_db) fetch_table(links);
    return links;
}

void Follower::fetch_table(Links& links) {
    const double max_loss_db = max_loss_to_request_db();
    links.table = source_->table(links.t_ns, make_query(links.frequency_hz, max_loss_db));
    links.max_loss_db = max_loss_db;
    check_carrier(*links.table, links.frequency_hz);
    links.radio_count_at_request = id_by_radio_.size();
    // Both lookups were built for the old table.
    links.index_by_radio.clear();
    links.radios_version = 0;
}

TableQuery Follower::make_query(double frequency_hz, double max_loss_db) const {
    TableQuery query;
    query.max_distance_m = options_.max_distance_m;
    query.frequency_hz = frequency_hz;
    if (max_loss_db != no_cut_off) {
        // A query states the cut-off as a received power.
        query.tx_power_dbm = 0;
        query.min_power_dbm = -max_loss_db;
    }
    if (options_.radios_only && options_.radios_by_name) {
        query.nodes.emplace();
        for (const auto& [id, radio] : radios_by_id_) query.nodes->push_back(id);
    } else if (options_.radios_only) {
        for (const auto& [id, node] : nodes_) {
            if (radios_by_id_.count(id) == 0) query.except_nodes.push_back(id);
        }
    }
    return query;
}

// Lookups between radios and a table's nodes

std::int64_t Follower::find_index(Links& links, Radio radio) {
    const auto number = static_cast<std::size_t>(radio);
    if (number < links.index_by_radio.size() && links.index_by_radio[number] != not_looked_up) {
        return links.index_by_radio[number];
    }
    const std::string& id = id_by_radio_.at(number);
    const bool is_newer_than_table = number >= links.radio_count_at_request;
    if (is_newer_than_table && !links.table->index(id)) fetch_table(links);

    const std::optional<std::uint32_t> index = links.table->index(id);
    links.index_by_radio.resize(id_by_radio_.size(), not_looked_up);
    links.index_by_radio[number] = index ? std::int64_t{*index} : absent;
    return links.index_by_radio[number];
}

std::optional<Follower::Ends> Follower::find_ends(Links& links, Radio tx, Radio rx) {
    if (find_index(links, tx) == absent) return std::nullopt;
    const std::int64_t rx_index = find_index(links, rx);
    // The search for the receiver may have replaced the table, so the transmitter is looked up again.
    const std::int64_t tx_index = find_index(links, tx);
    if (rx_index == absent || tx_index == absent) return std::nullopt;
    return Ends{links, static_cast<std::uint32_t>(tx_index), static_cast<std::uint32_t>(rx_index)};
}

std::optional<Follower::Ends> Follower::find_ends_without_cut_off(Radio tx, Radio rx, std::int64_t t_ns,
                                                                  double frequency_hz) {
    const auto ends = find_ends(links_at(t_ns, frequency_hz), tx, rx);
    if (!ends || !max_loss_db_ || ends->tx == ends->rx) return ends;
    const LinkTable& table = *ends->links.table;
    const auto link = table.find(ends->tx, ends->rx);
    if (link && is_within_cut_off(table.columns(), *link, *max_loss_db_)) return ends;
    return find_ends(links_within(no_cut_off, t_ns, frequency_hz), tx, rx);
}

void Follower::update_radio_by_index(Links& links) {
    if (links.radios_version == radios_version_) return;
    for (const auto& [id, radio] : radios_by_id_) {
        const bool is_newer_than_table = static_cast<std::size_t>(radio) >= links.radio_count_at_request;
        if (is_newer_than_table && !links.table->index(id)) {
            fetch_table(links);
            break;
        }
    }
    links.radio_by_index.assign(links.table->columns().ids.size(), std::nullopt);
    for (const auto& [id, radio] : radios_by_id_) {
        if (const auto index = links.table->index(id)) links.radio_by_index[*index] = radio;
    }
    links.radios_version = radios_version_;
}

}  // namespace roadwave
