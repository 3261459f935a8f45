include $(BR2_EXTERNAL_MOONRISE_PATH)/package/moonrise/moonrise.mk
