#include "conversions.h"

namespace roadwave {
namespace {

LinkTable::Header read_header(const v1::LinkTableHeader& message) {
    LinkTable::Header header;
    header.t_ns = message.t_ns();
    header.fading.seed = message.seed();
    header.fading.block_ns = message.fading_block_ns();
    header.tx_power_dbm = message.tx_power_dbm();
    header.antenna_gains_db = message.antenna_gains_db();
    header.frequency_hz = message.frequency_hz();
    if (message.has_next_t_ns()) header.next_t_ns = message.next_t_ns();
    header.begin_t_ns = message.begin_t_ns();
    header.step_ns = message.step_ns();
    return header;
}

PropagationPath read_path(const v1::LinkPaths& message, int index) {
    PropagationPath path;
    path.gain = {message.gain_real(index), message.gain_imag(index)};
    path.kind = message.kind(index);
    path.delay_s = message.delay_s(index);
    path.doppler_hz = message.doppler_hz(index);
    path.departure = {message.departure_zenith_rad(index), message.departure_azimuth_rad(index)};
    path.arrival = {message.arrival_zenith_rad(index), message.arrival_azimuth_rad(index)};
    return path;
}

AntennaOrientation read_orientation(const google::protobuf::RepeatedField<double>& angles_rad) {
    check_answer_size("angles of an antenna", angles_rad.size(), 3);
    return {angles_rad[0], angles_rad[1], angles_rad[2]};
}

void read_polarimetric_fields(const v1::LinkPaths& message, LinkPaths& link) {
    // An older server ignores the request for these fields.
    if (message.tx_orientation_rad().empty()) {
        throw Error(Status::failed_precondition, "the server is too old to give polarimetric paths");
    }
    link.tick_t_ns = message.tick_t_ns();
    link.tx_orientation = read_orientation(message.tx_orientation_rad());
    link.rx_orientation = read_orientation(message.rx_orientation_rad());
    for (const int size : {message.polarimetric_gain_real_size(), message.polarimetric_gain_imag_size()}) {
        check_answer_size("polarimetric gains", size, 4 * link.paths.size());
    }
    int index = 0;
    for (PropagationPath& path : link.paths) {
        for (auto& row : path.polarimetric_gain) {
            for (std::complex<double>& gain : row) {
                gain = {message.polarimetric_gain_real(index), message.polarimetric_gain_imag(index)};
                ++index;
            }
        }
    }
}

void write_cut(const std::vector<PatternPoint>& cut, google::protobuf::RepeatedPtrField<v1::PatternPoint>& messages) {
    for (const PatternPoint& point : cut) {
        v1::PatternPoint& message = *messages.Add();
        message.set_angle_deg(point.angle_deg);
        message.set_gain_db(point.gain_db);
    }
}

void write_array(const PlanarArray& array, v1::PlanarArray& message) {
    message.set_rows(array.rows);
    message.set_columns(array.columns);
    message.set_vertical_spacing_wavelengths(array.vertical_spacing_wavelengths);
    message.set_horizontal_spacing_wavelengths(array.horizontal_spacing_wavelengths);
    message.set_pattern_name(array.pattern_name);
    write_cut(array.pattern, *message.mutable_pattern());
    write_cut(array.elevation_pattern, *message.mutable_elevation_pattern());
    for (const double slant_deg : array.slants_deg) message.add_slants_deg(slant_deg);
    message.set_rotation_deg(array.rotation_deg);
    message.set_downtilt_deg(array.downtilt_deg);
}

}  // namespace

void check_answer_size(const std::string& what, std::size_t size, std::size_t expected_size) {
    if (size == expected_size) return;
    throw Error(Status::internal, "the server's answer has " + std::to_string(size) + " " + what + ", and not " +
                                      std::to_string(expected_size));
}

Node read_node(const v1::Node& message) {
    Node node;
    node.id = message.id();
    node.kind = static_cast<NodeKind>(message.kind());
    node.x = message.x();
    node.y = message.y();
    node.angle_deg = message.angle_deg();
    node.length_m = message.length_m();
    node.width_m = message.width_m();
    node.height_m = message.height_m();
    node.antenna_height_m = message.antenna_height_m();
    node.obstructs = message.obstructs();
    node.type = message.type();
    if (message.has_z_m()) node.z_m = message.z_m();
    node.speed_m_s = message.speed_m_s();
    return node;
}

void write_node(const Node& node, v1::Node& message) {
    message.set_id(node.id);
    message.set_kind(static_cast<v1::NodeKind>(node.kind));
    message.set_x(node.x);
    message.set_y(node.y);
    message.set_angle_deg(node.angle_deg);
    message.set_length_m(node.length_m);
    message.set_width_m(node.width_m);
    message.set_height_m(node.height_m);
    message.set_type(node.type);
    if (node.antenna_height_m) message.set_antenna_height_m(*node.antenna_height_m);
    if (node.obstructs) message.set_obstructs(*node.obstructs);
    if (node.z_m) message.set_z_m(*node.z_m);
    if (node.speed_m_s) message.set_speed_m_s(*node.speed_m_s);
}

Packet read_packet(const v1::GetRxPowerResponse& message) {
    Packet packet;
    packet.rx_power_dbm = message.rx_power_dbm();
    packet.mean_power_dbm = message.mean_power_dbm();
    packet.sigma_db = message.sigma_db();
    packet.distance_m = message.distance_m();
    packet.link_type = static_cast<LinkType>(message.link_type());
    packet.in_range = message.in_range();
    packet.shadowing_db = message.shadowing_db();
    return packet;
}

LinkPaths read_paths(const v1::LinkPaths& message, bool is_polarimetric) {
    const int path_count = message.kind_size();
    for (const auto* values : {&message.gain_real(), &message.gain_imag(), &message.delay_s(), &message.doppler_hz(),
                               &message.departure_zenith_rad(), &message.departure_azimuth_rad(),
                               &message.arrival_zenith_rad(), &message.arrival_azimuth_rad()}) {
        check_answer_size("values for a link's paths", values->size(), path_count);
    }
    LinkPaths link;
    for (int index = 0; index < path_count; ++index) link.paths.push_back(read_path(message, index));
    link.mean_gain_db = message.mean_gain_db();
    link.scattered_gain_db = message.scattered_gain_db();
    link.scattered_delay_s = message.scattered_delay_s();
    link.scattered_decay_s = message.scattered_decay_s();
    link.frequency_hz = message.frequency_hz();
    if (is_polarimetric) read_polarimetric_fields(message, link);
    return link;
}

v1::GetChannelMatricesRequest write_matrix_query(const MatrixQuery& query) {
    v1::GetChannelMatricesRequest request;
    if (query.tx_array) write_array(*query.tx_array, *request.mutable_tx_array());
    if (query.rx_array) write_array(*query.rx_array, *request.mutable_rx_array());
    for (const double offset_hz : query.offsets_hz) request.add_offsets_hz(offset_hz);
    request.set_normalize_delays(query.normalize_delays);
    request.set_frequency_hz(query.frequency_hz);
    return request;
}

v1::OpenRunRequest write_run_request(const RunRequest& request) {
    v1::OpenRunRequest message;
    message.set_scenario(request.scenario);
    for (const std::string& map : request.maps) message.add_maps(map);
    for (const std::string& setting : request.settings) message.add_settings(setting);
    if (request.seed) message.set_seed(*request.seed);
    if (request.sumo_seed) message.set_sumo_seed(*request.sumo_seed);
    return message;
}

RunDescription read_run(const v1::Run& message) {
    RunDescription run;
    run.model = message.model();
    run.seed = message.seed();
    run.settings_toml = message.settings_toml();
    const auto version = message.versions().find("roadwave");
    if (version != message.versions().end()) run.version = version->second;
    if (message.has_latest_t_ns()) run.latest_t_ns = message.latest_t_ns();
    return run;
}

v1::GetInterferenceRequest write_interference(const InterferenceQuery& query) {
    v1::GetInterferenceRequest request;
    for (const Transmission& transmission : query.transmissions) {
        v1::Transmission& message = *request.add_transmissions();
        message.set_tx(transmission.tx);
        if (transmission.tx_power_dbm) message.set_tx_power_dbm(*transmission.tx_power_dbm);
        message.set_t(transmission.t);
        message.set_duration_s(transmission.duration_s);
        message.set_channel(transmission.channel);
    }
    for (const Reception& reception : query.receptions) {
        v1::Reception& message = *request.add_receptions();
        message.set_transmission(reception.transmission);
        message.set_rx(reception.rx);
    }
    for (const Listener& listener : query.listeners) {
        v1::Listener& message = *request.add_listeners();
        message.set_rx(listener.rx);
        message.set_t(listener.t);
        message.set_duration_s(listener.duration_s);
        message.set_channel(listener.channel);
        if (listener.threshold_dbm) message.set_threshold_dbm(*listener.threshold_dbm);
    }
    if (query.noise_dbm) request.set_noise_dbm(*query.noise_dbm);
    if (query.adjacent_channel_rejection_db) {
        request.set_adjacent_channel_rejection_db(*query.adjacent_channel_rejection_db);
    }
    return request;
}

Interference read_interference(const v1::GetInterferenceResponse& message) {
    Interference results;
    for (const auto& result : message.results()) {
        ReceptionResult& reception = results.receptions.emplace_back();
        reception.signal_dbm = result.signal_dbm();
        reception.peak_interference_dbm = result.peak_interference_dbm();
        reception.min_sinr_db = result.min_sinr_db();
        reception.receiver_transmitting = result.receiver_transmitting();
    }
    for (const auto& result : message.listener_results()) {
        ListenerResult& listener = results.listeners.emplace_back();
        listener.mean_power_dbm = result.mean_power_dbm();
        listener.peak_power_dbm = result.peak_power_dbm();
        listener.busy_share = result.busy_share();
        listener.transmitting_share = result.transmitting_share();
    }
    return results;
}

void TableBuilder::add_piece(const v1::GetLinkTableResponse& piece) {
    if (piece.has_header()) header_ = read_header(piece.header());
    columns_.ids.insert(columns_.ids.end(), piece.ids().begin(), piece.ids().end());
    append_packed(columns_.antennas_m, piece.antennas_m());
    append_packed(columns_.links_from, piece.links_from());
    append_packed(columns_.rx, piece.rx());
    append_packed(columns_.gain_db, piece.gain_db());
    append_packed(columns_.sigma_db, piece.sigma_db());
    append_packed(columns_.link_type, piece.link_type());
    append_packed(columns_.in_range, piece.in_range());
    append_packed(columns_.shadowing_db, piece.shadowing_db());
    append_packed(columns_.shadowing_sigma_db, piece.shadowing_sigma_db());
    append_packed(columns_.antenna_gains_db, piece.antenna_gains_db());
    append_packed(columns_.nakagami_m, piece.nakagami_m());
    append_packed(columns_.delay_spread_s, piece.delay_spread_s());
    append_packed(columns_.k_factor, piece.k_factor());
    append_packed(columns_.doppler_spread_hz, piece.doppler_spread_hz());
    append_packed(columns_.motions, piece.motions());
    is_complete_ = piece.last();
}

std::shared_ptr<const LinkTable> TableBuilder::finish() {
    if (!is_complete_) throw Error(Status::internal, "a link table was cut short");
    return std::make_shared<const LinkTable>(std::move(header_), std::move(columns_));
}

void MatrixBuilder::add_piece(const v1::GetChannelMatricesResponse& piece) {
    if (!shape_) {
        shape_ = ChannelMatrix{piece.rx_element_count(), piece.tx_element_count(), piece.frequency_count(), {}};
    }
    append_packed(values_, piece.values());
}

std::vector<ChannelMatrix> MatrixBuilder::finish(std::size_t link_count) const {
    if (!shape_) throw Error(Status::internal, "the server's answer has no channel matrices");
    const std::size_t size = shape_->rx_element_count * shape_->tx_element_count * shape_->frequency_count;
    check_answer_size("values of channel matrices", values_.size(), link_count * size);
    std::vector<ChannelMatrix> matrices(link_count, *shape_);
    auto first_value = values_.begin();
    for (ChannelMatrix& matrix : matrices) {
        matrix.values.assign(first_value, first_value + size);
        first_value += size;
    }
    return matrices;
}

}  // namespace roadwave
