#include "simu5g_roadwave/RoadwaveChannelModel.h"

#include "roadwave_omnetpp/Fading.h"

namespace simu5g {

using namespace omnetpp;

namespace {

// Simu5G's own models give this loss to a link that is too long. Simu5G rounds SINRs to integers, so the loss must be finite.
constexpr double NO_SIGNAL_LOSS_DB = 1000;
// The width of a resource block, which has twelve subcarriers, at numerology 0.
constexpr double RESOURCE_BLOCK_HZ = 180e3;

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
    if (roadwaveFading_)
        this->fading_ = false;
    // Simu5G's NR model would add the serving link's log-normal term to an external cell's loss, but no link has that term.
    roadwaveShadowing_ = this->shadowing_;
    this->shadowing_ = false;
    cells_ = roadwave_omnetpp::getSharedInstance<RoadwaveCells>();
    const auto getDefaultHeight_m = [this] {
        const bool isBaseStation = this->cellInfo_ != nullptr;
        return isBaseStation ? this->hNodeB_ : this->hUe_;
    };
    cells_->join(this, getDefaultHeight_m);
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
    // Simu5G's path-loss formulas for external and background cells read losMap_, so it must still be filled.
    if (!this->losMap_.count(nodeId))
        this->computeLosProbability(this->getTwoDimDistance(this->phy_->getCoord(), coord), nodeId);

    const MacNodeId self = this->phy_->getMacNodeId();
    const auto& currentLink = cells_->currentLink;
    if (getNodeTypeById(self) == NODEB) {
        const bool isDownlink = currentLink ? currentLink->isDownlink : cqiDl;
        return computeLoss_db(isDownlink ? Ends{self, nodeId} : Ends{nodeId, self});
    }
    if (!currentLink)
        throw cRuntimeError("Roadwave: a UE's getAttenuation does not name the base station. Call getRSRP or getSINR");
    return computeLoss_db({currentLink->baseStation, self});
}

template<typename Base>
double RoadwaveChannelModel<Base>::getAttenuation_D2D(MacNodeId nodeId, Direction dir, inet::Coord coord, MacNodeId node2_Id, inet::Coord coord_2, bool cqiDl)
{
    if (isBackground(nodeId))
        return Base::getAttenuation_D2D(nodeId, dir, coord, node2_Id, coord_2, cqiDl);
    // A multicast frame does not name its receiver. But a UE computes only the frames that it receives itself.
    const MacNodeId self = this->phy_->getMacNodeId();
    const MacNodeId receiver = getNodeTypeById(self) == UE ? self : node2_Id;
    return computeLoss_db({nodeId, receiver});
}

template<typename Base>
std::vector<double> RoadwaveChannelModel<Base>::getSINR(LteAirFrame *frame, UserControlInfo *lteInfo)
{
    return computeCellLevels(*lteInfo, [&] { return Base::getSINR(frame, lteInfo); });
}

template<typename Base>
std::vector<double> RoadwaveChannelModel<Base>::getRSRP(LteAirFrame *frame, UserControlInfo *lteInfo)
{
    return computeCellLevels(*lteInfo, [&] { return Base::getRSRP(frame, lteInfo); });
}

template<typename Base>
std::vector<double> RoadwaveChannelModel<Base>::getSINR_bgUe(LteAirFrame *frame, UserControlInfo *lteInfo)
{
    const RoadwaveCells::CurrentLinkGuard guard(*cells_, {lteInfo->getDestId(), lteInfo->getDirection() == DL});
    // Roadwave does not know the background users, so they get Simu5G's own fading.
    const bool previousFading = this->fading_;
    this->fading_ = previousFading || roadwaveFading_;
    std::vector<double> sinrs_db = Base::getSINR_bgUe(frame, lteInfo);
    this->fading_ = previousFading;
    return sinrs_db;
}

template<typename Base>
std::vector<double> RoadwaveChannelModel<Base>::getRSRP_D2D(LteAirFrame *frame, UserControlInfo *lteInfo, MacNodeId destId, inet::Coord destCoord)
{
    return applyFadingByBand({lteInfo->getSourceId(), destId}, Base::getRSRP_D2D(frame, lteInfo, destId, destCoord));
}

template<typename Base>
std::vector<double> RoadwaveChannelModel<Base>::getSINR_D2D(LteAirFrame *frame, UserControlInfo *lteInfo, MacNodeId destId, inet::Coord destCoord, MacNodeId enbId)
{
    return applyFadingByBand({lteInfo->getSourceId(), destId}, Base::getSINR_D2D(frame, lteInfo, destId, destCoord, enbId));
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
    const MacNodeId self = this->phy_->getMacNodeId();
    const MacNodeId other = lteInfo.getSourceId();
    const bool isSender = getNodeTypeById(self) == NODEB && lteInfo.getDirection() == DL;
    return isSender ? Ends{self, other} : Ends{other, self};
}

template<typename Base>
std::optional<roadwave_omnetpp::Link> RoadwaveChannelModel<Base>::findLink(Ends ends) const
{
    const auto sender = cells_->findRadio(ends.sender);
    const auto receiver = cells_->findRadio(ends.receiver);
    if (!sender || !receiver)
        return {};
    return roadwave_omnetpp::Link{*sender, *receiver, simTime(), this->carrierFrequencyHz_};
}

template<typename Base>
roadwave::Packet RoadwaveChannelModel<Base>::getPacket(Ends ends) const
{
    const auto link = findLink(ends);
    if (!link) {
        roadwave::Packet noSignal;
        noSignal.rx_power_dbm = -NO_SIGNAL_LOSS_DB;
        noSignal.mean_power_dbm = -NO_SIGNAL_LOSS_DB;
        return noSignal;
    }
    cells_->update();
    return cells_->getPacket(*link);
}

template<typename Base>
double RoadwaveChannelModel<Base>::computeLoss_db(Ends ends) const
{
    const roadwave::Packet packet = getPacket(ends);
    using roadwave_omnetpp::FadingMode;
    const FadingMode fadingMode = roadwaveFading_ ? FadingMode::flat : FadingMode::off;
    const double gain_db = roadwave_omnetpp::getSignalGain(packet, fadingMode).gain_db;
    const double unwantedShadowing_db = roadwaveShadowing_ ? 0 : packet.shadowing_db;
    return std::min(unwantedShadowing_db - gain_db, NO_SIGNAL_LOSS_DB);
}

template<typename Base>
template<typename Compute>
std::vector<double> RoadwaveChannelModel<Base>::computeCellLevels(const UserControlInfo& lteInfo, Compute computeLevels)
{
    const Ends ends = getCellEnds(lteInfo);
    const bool isDownlink = getNodeTypeById(ends.sender) == NODEB;
    const MacNodeId baseStation = isDownlink ? ends.sender : ends.receiver;
    const RoadwaveCells::CurrentLinkGuard guard(*cells_, {baseStation, isDownlink});
    return applyFadingByBand(ends, computeLevels());
}

/** The levels include the fading at the carrier. If the fading is selective, each block gets its own fading instead. */
template<typename Base>
std::vector<double> RoadwaveChannelModel<Base>::applyFadingByBand(Ends ends, std::vector<double> levels_db) const
{
    if (!roadwaveFading_)
        return levels_db;
    const roadwave::Packet packet = getPacket(ends);
    if (!packet.is_selective || !std::isfinite(packet.rx_power_dbm))
        return levels_db;
    const double block_hz = RESOURCE_BLOCK_HZ * (1 << this->getNumerologyIndex());
    const double centerBand = (levels_db.size() - 1) / 2.0;
    std::vector<double> frequencies_hz;
    for (size_t band = 0; band < levels_db.size(); band++)
        frequencies_hz.push_back(this->carrierFrequencyHz_ + (band - centerBand) * block_hz);
    std::vector<double> ratios;
    cells_->fade(*findLink(ends), frequencies_hz, ratios);
    const double carrierFading_db = packet.rx_power_dbm - packet.mean_power_dbm - packet.shadowing_db;
    for (size_t band = 0; band < levels_db.size(); band++)
        levels_db[band] += linearToDb(ratios[band]) - carrierFading_db;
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
