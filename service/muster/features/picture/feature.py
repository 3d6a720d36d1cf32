"""The live picture's row in the table of features."""

from muster.features.picture.admin_service import AdminService
from muster.features.picture.places import warm_up
from muster.features.picture.region_service import RegionService
from muster.features.picture.state_service import StateService
from muster.server.feature import Feature

PICTURE = Feature(services=(StateService, RegionService, AdminService), prepare=warm_up)
