#include "simu5g_roadwave/RoadwaveChannelModel.h"

namespace simu5g {

using namespace omnetpp;

namespace {

// What Simu5G's own models give a link that is too long. It rounds SINRs to integers, so infinity will not do.
constexpr double NO_SIGNAL_DB = 1000;
// Twelve subcarriers, at numerology 0.
constexpr double BLOCK_HZ = 180e3;

bool isBackground(MacNodeId node)
{
    return num(node) >= BGUE_MIN_ID;
}

} // namespace

template<typename Base>
RoadwaveChannelModel<Base>::~RoadwaveChannelModel()
{
    if (cells_ && cells_->hasJoined(this->getId()))
        cells_->leave(this->getId());
}

template<typename Base>
void RoadwaveChannelModel<Base>::initialize(int stage)
{
    if (stage == inet::INITSTAGE_LOCAL && this->par("insideBuilding").boolValue())
        throw cRuntimeError("Roadwave: insideBuilding would take no effect, since the map decides what is in a link's way. Set it to false");
    Base::initialize(stage);
    if (stage != inet::INITSTAGE_LOCAL)
        return;
    roadwaveFading_ = this->fading_ && this->par("fadingSource").stdstringValue() == "roadwave";
    this->fading_ = this->fading_ && !roadwaveFading_;
    cells_ = roadwave_omnetpp::share<RoadwaveCells>();
    cells_->join(this, [this] { return this->cellInfo_ != nullptr ? this->hNodeB_ : this->hUe_; });
}

template<typename Base>
void RoadwaveChannelModel<Base>::finish()
{
    frames_.record(*this);
}

template<typename Base>
const std::string& RoadwaveChannelModel<Base>::getNodeId(MacNodeId node) const
{
    return cells_->getNodeId(cells_->findRadio(node).value());
}

template<typename Base>
double RoadwaveChannelModel<Base>::getAttenuation(MacNodeId nodeId, Direction dir, inet::Coord coord, bool cqiDl)
{
    if (isBackground(nodeId))
        return Base::getAttenuation(nodeId, dir, coord, cqiDl);
    // Simu5G's laws for external and background cells read this.
    if (!this->losMap_.count(nodeId))
        this->computeLosProbability(this->getTwoDimDistance(this->phy_->getCoord(), coord), nodeId);

    const MacNodeId self = this->phy_->getMacNodeId();
    const auto& question = cells_->question;
    if (getNodeTypeById(self) == NODEB) {
        const bool isDownlink = question ? question->isDownlink : cqiDl;
        return computeLoss_db(isDownlink ? Ends{self, nodeId} : Ends{nodeId, self});
    }
    if (!question)
        throw cRuntimeError("Roadwave: a UE's getAttenuation does not name the base station. Call getRSRP or getSINR");
    return computeLoss_db({question->baseStation, self});
}

template<typename Base>
double RoadwaveChannelModel<Base>::getAttenuation_D2D(MacNodeId nodeId, Direction dir, inet::Coord coord, MacNodeId node2_Id, inet::Coord coord_2, bool cqiDl)
{
    if (isBackground(nodeId))
        return Base::getAttenuation_D2D(nodeId, dir, coord, node2_Id, coord_2, cqiDl);
    // A UE works out only what it receives itself, and a multicast frame does not name it.
    const MacNodeId self = this->phy_->getMacNodeId();
    return computeLoss_db({nodeId, getNodeTypeById(self) == UE ? self : node2_Id});
}

template<typename Base>
std::vector<double> RoadwaveChannelModel<Base>::getSINR(LteAirFrame *frame, UserControlInfo *lteInfo)
{
    return askAboutCell(*lteInfo, [&] { return Base::getSINR(frame, lteInfo); });
}

template<typename Base>
std::vector<double> RoadwaveChannelModel<Base>::getRSRP(LteAirFrame *frame, UserControlInfo *lteInfo)
{
    return askAboutCell(*lteInfo, [&] { return Base::getRSRP(frame, lteInfo); });
}

template<typename Base>
std::vector<double> RoadwaveChannelModel<Base>::getSINR_bgUe(LteAirFrame *frame, UserControlInfo *lteInfo)
{
    const RoadwaveCells::Asking asking(*cells_, {lteInfo->getDestId(), lteInfo->getDirection() == DL});
    const bool before = std::exchange(this->fading_, this->fading_ || roadwaveFading_);
    std::vector<double> sinrs_db = Base::getSINR_bgUe(frame, lteInfo);
    this->fading_ = before;
    return sinrs_db;
}

template<typename Base>
std::vector<double> RoadwaveChannelModel<Base>::getRSRP_D2D(LteAirFrame *frame, UserControlInfo *lteInfo, MacNodeId destId, inet::Coord destCoord)
{
    return fadeByBand({lteInfo->getSourceId(), destId}, Base::getRSRP_D2D(frame, lteInfo, destId, destCoord));
}

template<typename Base>
std::vector<double> RoadwaveChannelModel<Base>::getSINR_D2D(LteAirFrame *frame, UserControlInfo *lteInfo, MacNodeId destId, inet::Coord destCoord, MacNodeId enbId)
{
    return fadeByBand({lteInfo->getSourceId(), destId}, Base::getSINR_D2D(frame, lteInfo, destId, destCoord, enbId));
}

template<typename Base>
bool RoadwaveChannelModel<Base>::isReceptionSuccessful(LteAirFrame *frame, UserControlInfo *lteInfo)
{
    countFrame(*lteInfo);
    return Base::isReceptionSuccessful(frame, lteInfo);
}

template<typename Base>
bool RoadwaveChannelModel<Base>::isReceptionSuccessful_D2D(LteAirFrame *frame, UserControlInfo *lteInfo, const std::vector<double>& rsrpVector)
{
    countFrame(*lteInfo);
    return Base::isReceptionSuccessful_D2D(frame, lteInfo, rsrpVector);
}

template<typename Base>
typename RoadwaveChannelModel<Base>::Ends RoadwaveChannelModel<Base>::getCellEnds(const UserControlInfo& lteInfo) const
{
    // The source is the other node, whichever way the link runs.
    const MacNodeId self = this->phy_->getMacNodeId(), other = lteInfo.getSourceId();
    return getNodeTypeById(self) == NODEB && lteInfo.getDirection() == DL ? Ends{self, other} : Ends{other, self};
}

template<typename Base>
std::optional<roadwave_omnetpp::Link> RoadwaveChannelModel<Base>::findLink(Ends ends) const
{
    const auto sender = cells_->findRadio(ends.sender), receiver = cells_->findRadio(ends.receiver);
    if (!sender || !receiver)
        return {};
    return roadwave_omnetpp::Link{*sender, *receiver, simTime(), this->carrierFrequencyHz_};
}

template<typename Base>
roadwave::Packet RoadwaveChannelModel<Base>::getPacket(Ends ends) const
{
    const auto link = findLink(ends);
    if (!link)
        return {-NO_SIGNAL_DB, -NO_SIGNAL_DB};
    cells_->update();
    return cells_->getPacket(*link);
}

template<typename Base>
double RoadwaveChannelModel<Base>::computeLoss_db(Ends ends) const
{
    const roadwave::Packet packet = getPacket(ends);
    const double gain_db = roadwaveFading_ ? packet.rx_power_dbm : packet.mean_power_dbm + packet.shadowing_db;
    return std::min((this->shadowing_ ? 0 : packet.shadowing_db) - gain_db, NO_SIGNAL_DB);
}

template<typename Base>
template<typename Compute>
std::vector<double> RoadwaveChannelModel<Base>::askAboutCell(const UserControlInfo& lteInfo, Compute compute)
{
    const Ends ends = getCellEnds(lteInfo);
    const bool isDownlink = getNodeTypeById(ends.sender) == NODEB;
    const RoadwaveCells::Asking asking(*cells_, {isDownlink ? ends.sender : ends.receiver, isDownlink});
    return fadeByBand(ends, compute());
}

/** The levels come with the carrier's fading. Where the fading is selective, each block gets its own instead. */
template<typename Base>
std::vector<double> RoadwaveChannelModel<Base>::fadeByBand(Ends ends, std::vector<double> levels_db) const
{
    if (!roadwaveFading_)
        return levels_db;
    const roadwave::Packet packet = getPacket(ends);
    if (!packet.is_selective || !std::isfinite(packet.rx_power_dbm))
        return levels_db;
    const double block_hz = BLOCK_HZ * (1 << this->getNumerologyIndex());
    std::vector<double> frequencies_hz, ratios;
    for (size_t band = 0; band < levels_db.size(); band++)
        frequencies_hz.push_back(this->carrierFrequencyHz_ + (band - (levels_db.size() - 1) / 2.0) * block_hz);
    cells_->fade(*findLink(ends), frequencies_hz, ratios);
    for (size_t band = 0; band < levels_db.size(); band++)
        levels_db[band] += linearToDb(ratios[band]) - (packet.rx_power_dbm - packet.mean_power_dbm - packet.shadowing_db);
    return levels_db;
}

template<typename Base>
void RoadwaveChannelModel<Base>::countFrame(const UserControlInfo& lteInfo)
{
    frames_.add(getPacket({lteInfo.getSourceId(), this->phy_->getMacNodeId()}).link_type);
}

template class RoadwaveChannelModel<LteRealisticChannelModel>;
template class RoadwaveChannelModel<NrChannelModel_3GPP38_901>;

Define_Module(RoadwaveLteChannelModel);
Define_Module(RoadwaveNrChannelModel);

} // namespace simu5g
