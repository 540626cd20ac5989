#pragma once

#include "simu5g/stack/phy/channelmodel/NrChannelModel_3GPP38_901.h"

#include "roadwave_omnetpp/LinkCounts.h"
#include "simu5g_roadwave/RoadwaveCells.h"

namespace simu5g {

/**
 * One of Simu5G's channel models, with Roadwave's loss between any two real nodes. The base class still adds the
 * antennas, the noise and the interference. It also computes the links of background users and background cells.
 */
template<typename Base>
class RoadwaveChannelModel : public Base
{
  public:
    ~RoadwaveChannelModel() override;

    void initialize(int stage) override;
    void finish() override;

    double getAttenuation(MacNodeId nodeId, Direction dir, inet::Coord coord, bool cqiDl) override;
    double getAttenuation_D2D(MacNodeId nodeId, Direction dir, inet::Coord coord, MacNodeId node2_Id, inet::Coord coord_2, bool cqiDl) override;

    std::vector<double> getSINR(LteAirFrame *frame, UserControlInfo *lteInfo) override;
    std::vector<double> getRSRP(LteAirFrame *frame, UserControlInfo *lteInfo) override;
    std::vector<double> getSINR_bgUe(LteAirFrame *frame, UserControlInfo *lteInfo) override;
    std::vector<double> getRSRP_D2D(LteAirFrame *frame, UserControlInfo *lteInfo, MacNodeId destId, inet::Coord destCoord) override;
    using Base::getSINR_D2D;
    std::vector<double> getSINR_D2D(LteAirFrame *frame, UserControlInfo *lteInfo, MacNodeId destId, inet::Coord destCoord, MacNodeId enbId) override;

    bool isReceptionSuccessful(LteAirFrame *frame, UserControlInfo *lteInfo) override;
    bool isReceptionSuccessful_D2D(LteAirFrame *frame, UserControlInfo *lteInfo, const std::vector<double>& rsrpVector) override;

    /** Returns the SUMO id or the station's name of a node that is in the simulation. */
    const std::string& getNodeId(MacNodeId node) const;

  protected:
    /** The two nodes of a directed link. */
    struct Ends
    {
        MacNodeId sender, receiver;
    };

    /** Returns the ends of a frame between a UE and its base station. For feedback, it returns the link that is measured. */
    Ends getCellEnds(const UserControlInfo& lteInfo) const;

  private:
    /** Returns nothing if either node has left the simulation. */
    std::optional<roadwave_omnetpp::Link> findLink(Ends ends) const;
    roadwave::Packet getPacket(Ends ends) const;
    double computeLoss_db(Ends ends) const;
    /** Calls computeLevels with the frame's link as the current link, and then applies the fading by band. */
    template<typename Compute>
    std::vector<double> computeCellLevels(const UserControlInfo& lteInfo, Compute computeLevels);
    std::vector<double> applyFadingByBand(Ends ends, std::vector<double> levels_db) const;
    void countFrame(const UserControlInfo& lteInfo);

    std::shared_ptr<RoadwaveCells> cells_;
    roadwave_omnetpp::LinkCounts frames_;
    bool roadwaveFading_ = false; // whether Roadwave's fading takes the place of Simu5G's
    bool roadwaveShadowing_ = false; // whether Roadwave's shadowing is added
};

extern template class RoadwaveChannelModel<LteRealisticChannelModel>;
extern template class RoadwaveChannelModel<NrChannelModel_3GPP38_901>;

class RoadwaveLteChannelModel : public RoadwaveChannelModel<LteRealisticChannelModel> {};
class RoadwaveNrChannelModel : public RoadwaveChannelModel<NrChannelModel_3GPP38_901> {};

} // namespace simu5g
